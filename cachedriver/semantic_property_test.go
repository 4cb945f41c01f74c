package cachedriver_test

import (
	"cmp"
	"context"
	"database/sql"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/dotslash-sidecar/dotslash/cachedriver"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic"
)

var (
	deriveSeed    = flag.Uint64("derive.seed", 1, "the first round of the semantic cache's property test")
	deriveQueries = flag.Int("derive.queries", 16_000, "how many queries it compares")
)

const queriesInRound = 400

var wayNames = [semantic.WayCount]string{"fetched", "covered", "united", "looked up", "remainder", "new rows", "new totals"}

// For more: go test ./cachedriver -run DerivedAnswers -timeout 0 -derive.queries 1000000
func TestDerivedAnswersAreTheDatabases(t *testing.T) {
	var ways [semantic.WayCount]atomic.Uint64
	t.Run("seed", func(t *testing.T) {
		for seed := range uint64(*deriveQueries / queriesInRound) {
			t.Run(fmt.Sprint(*deriveSeed+seed), func(t *testing.T) {
				t.Parallel()
				r := newRound(t, *deriveSeed+seed)
				r.play()
				for way, count := range r.Ways() {
					ways[way].Add(count)
				}
			})
		}
	})
	for way, name := range wayNames {
		count := ways[way].Load()
		if t.Logf("%s: %d of %d", name, count, *deriveQueries); count < uint64(*deriveQueries/1000) {
			t.Errorf("too few answers were %s to show anything", name)
		}
	}
}

// round asks the same of the cache and of the database, on a schema of its own.
type round struct {
	*node
	*author
	readers, writers []*sql.Conn
	oracle           *sql.Conn
	history          []string
}

func newRound(t *testing.T, seed uint64) *round {
	r := &round{author: newAuthor(rand.New(rand.NewPCG(seed, 0)))}
	policy := deriving
	policy.Precision = cachedriver.Precision(r.pick("row", "row", "column", "table"))
	r.node = newNode(t, policy, func(o *cachedriver.Options) {
		if r.chance(15) {
			o.Memory = 200 << 10 // so that it evicts
		}
	})
	t.Cleanup(func() { execute(t, r.root, "DROP DATABASE "+r.node.schema) })
	settings := []string{"sql_mode=''", r.pick("charset=utf8mb4", "charset=utf8mb4", "charset=utf8mb4", "charset=latin1")}
	r.oracle = r.connect(direct, settings...)
	r.readers = []*sql.Conn{r.connect(viaProxy, settings...), r.connect(viaProxy, settings...)}
	r.writers = []*sql.Conn{r.connect(viaProxy, "sql_mode=''")}
	if r.chance(20) {
		r.writers = append(r.writers, r.connect(viaDriver, "sql_mode=''"))
		r.warm(r.writers[1], readOne)
	}
	for _, statement := range r.author.schema() {
		if got := r.write(r.writers[0], statement); strings.HasPrefix(statement, "CREATE") && got != "" {
			t.Fatal(statement, got)
		}
	}
	return r
}

func (r *round) write(conn *sql.Conn, statement string) string {
	r.history = append(r.history, statement)
	return ask(conn, statement)
}

func (r *round) play() {
	forms := make([]form, 7)
	for i := range forms {
		forms[i] = r.form()
	}
	writeChance := []int{2, 8, 20}[r.IntN(3)]
	for asked := 0; asked < queriesInRound; asked++ {
		if r.chance(3) {
			forms[r.IntN(len(forms))] = r.form()
		}
		writer, open := r.writers[r.IntN(len(r.writers))], false
		if r.chance(writeChance) {
			if open = r.chance(25); open {
				r.write(writer, "BEGIN")
				r.write(writer, r.author.write())
			}
			r.write(writer, r.author.write())
		}
		r.compare(r.question(forms[r.IntN(len(forms))]))
		if open {
			r.write(writer, r.pick("COMMIT", "COMMIT", "ROLLBACK"))
		}
	}
}

// reply has a line for the columns, or the error, and one for each row.
func reply(conn *sql.Conn, t testing.TB, text string, q question) (lines []string) {
	query := func() (*sql.Rows, error) { return conn.QueryContext(context.Background(), text) }
	if q.prepared {
		prepared, err := conn.PrepareContext(context.Background(), text)
		if err != nil {
			return []string{err.Error()}
		}
		defer prepared.Close()
		query = func() (*sql.Rows, error) { return prepared.QueryContext(context.Background(), q.arguments...) }
	}
	rows, err := query()
	if err != nil {
		return []string{err.Error()}
	}
	defer rows.Close()
	columns, _ := rows.ColumnTypes()
	values, targets := make([]sql.NullString, len(columns)), make([]any, len(columns))
	lines = []string{""}
	for i, column := range columns {
		nullable, _ := column.Nullable()
		precision, scale, _ := column.DecimalSize()
		targets[i], lines[0] = &values[i], lines[0]+fmt.Sprintln(column.Name(), column.DatabaseTypeName(), nullable, precision, scale)
	}
	for rows.Next() {
		must(t, rows.Scan(targets...))
		lines = append(lines, renderRow(values))
	}
	must(t, rows.Err())
	return lines
}

func (r *round) compare(q question) {
	reader, before := r.readers[r.IntN(len(r.readers))], r.Ways()
	got, want := reply(reader, r.t, q.String(), q), reply(r.oracle, r.t, q.String(), q)
	way := ""
	for at, count := range r.Ways() {
		if count > before[at] {
			way = wayNames[at]
		}
	}
	r.history = append(r.history, fmt.Sprintf("%s %q -- %s", q, q.arguments, way))
	same := slices.Equal(got, want) || got[0] == want[0] && len(got) == len(want) && r.leftOpen(q, got[1:], way)
	// MariaDB forgets to set FOUND_ROWS() where it totals no rows without looking, and after an error.
	if failed := strings.HasPrefix(want[0], "Error"); same && !failed && r.chance(5) && (!q.totals || q.groupBy != "") {
		const counts = "SELECT FOUND_ROWS(), ROW_COUNT()"
		got, want = append(got, ask(reader, counts)), append(reply(r.oracle, r.t, q.String(), q), ask(r.oracle, counts))
		same = got[len(got)-1] == want[len(want)-1]
	}
	if !same {
		r.t.Fatalf("%s\n got %q\nwant %q", strings.Join(r.history, ";\n"), got, want)
	}
}

// leftOpen reports whether rows differ from the database's only in how ties are ordered. Under a LIMIT
// that excuses only an answer that the database itself gave.
func (r *round) leftOpen(q question, rows []string, way string) bool {
	// Such a statement is at first fetched as it is written.
	asWritten := way == "fetched" && (strings.Contains(q.where, "SELECT") || strings.Contains(q.list, "(s)"))
	if q.limited && way != "" && !asWritten {
		return false
	}
	type ranked struct {
		rank int
		row  string
	}
	var all []ranked
	for _, line := range reply(r.oracle, r.t, q.ranked(), q)[1:] {
		at := strings.LastIndex(line, ",")
		rank, _ := strconv.Atoi(line[at+1:])
		all = append(all, ranked{rank, line[:at]})
	}
	slices.SortFunc(all, func(a, b ranked) int { return cmp.Compare(a.rank, b.rank) })
	left := slices.Clone(all)
	for i, row := range rows {
		at := -1
		if q.offset+i < len(all) {
			at = slices.Index(left, ranked{all[q.offset+i].rank, row})
		}
		if at < 0 {
			return false
		}
		left = slices.Delete(left, at, at+1)
	}
	return true
}
