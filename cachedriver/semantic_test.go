package cachedriver_test

import (
	"context"
	"database/sql"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	gomysql "github.com/go-mysql-org/go-mysql/mysql"

	"github.com/dotslash-sidecar/dotslash/cachedriver"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic"
	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

var deriving = cachedriver.Policy{Active: true, TTL: time.Minute, Semantic: true}

// The ways of an answer that the semantic cache had no part in.
const (
	exactly semantic.Way = semantic.WayCount + iota
	asWritten
)

func shopSchema() []string {
	statements := []string{
		"CREATE TABLE author (a_id INT PRIMARY KEY, name VARCHAR(20))", "INSERT INTO author VALUES (1, 'Ann'), (2, 'Bo')",
		"CREATE TABLE item (id INT PRIMARY KEY AUTO_INCREMENT, title VARCHAR(20), price DECIMAL(6,2), day DATE, subject INT, a_id INT, KEY (subject))",
	}
	var rows []string
	for i := 1; i <= 30; i++ {
		rows = append(rows, fmt.Sprintf("(%d, 'ab%c%d', %d.50, '2024-03-%02d', %d, %d)", i, 'a'+i%4, i, i, i, i%3, 1+i%2))
	}
	return append(statements, "INSERT INTO item VALUES "+strings.Join(rows, ", "))
}

type shop struct {
	*node
	conn *sql.Conn
}

func newShop(t *testing.T, policy cachedriver.Policy, options ...option) shop {
	n := newNode(t, policy, options...)
	execute(t, n.root, shopSchema()...)
	return shop{n, n.connect(viaProxy)}
}

// answers requires the database's rows, and that they were come by in one way.
func (s shop) answers(want semantic.Way, query string) {
	s.t.Helper()
	ways, stats := s.Ways(), s.Stats()
	expect(s.t, s.conn, ask(s.root, query), query)
	got := asWritten
	if s.Stats().Hits > stats.Hits {
		got = exactly
	}
	for way, count := range s.Ways() {
		if count > ways[way] {
			got = semantic.Way(way)
		}
	}
	if names := append(wayNames[:], "exact", "sent as written"); got != want {
		s.t.Fatalf("%s\nwas %s, not %s", query, names[got], names[want])
	}
	if sent := s.Stats().Queries > stats.Queries; sent == (got.Derived() || got == exactly) {
		s.t.Fatalf("%s\nwent to the database: %t", query, sent)
	}
}

// bytesSent is how much the server sent the connection for a query.
func (s shop) bytesSent(want semantic.Way, query string) (count int) {
	s.t.Helper()
	read := func() (sent int) {
		_, err := fmt.Sscanf(ask(s.conn, "SHOW SESSION STATUS LIKE 'Bytes_sent'"), "Bytes_sent,%d", &sent)
		must(s.t, err)
		return sent
	}
	before := read()
	s.answers(want, query)
	return read() - before
}

type move struct {
	way   semantic.Way
	query string // a write has no way
}

const wrote = asWritten + 1

const (
	newest   = "SELECT id, title FROM item ORDER BY id DESC LIMIT 10"
	products = "SELECT title, name FROM item, author WHERE item.a_id = author.a_id AND subject = 1 ORDER BY day DESC, title LIMIT 5"
	totals   = "SELECT subject, COUNT(*), SUM(price), MIN(day), MAX(price) FROM item GROUP BY subject ORDER BY subject"
	recent   = "SELECT subject, SUM(price) FROM item WHERE id > (SELECT MAX(id) - 10 FROM item) GROUP BY subject ORDER BY SUM(price) DESC LIMIT 2"
	byName   = "SELECT name, COUNT(*) FROM author GROUP BY name ORDER BY name"
	oneMore  = "INSERT INTO item VALUES (NULL, 'zed', 3.25, '2024-04-01', 1, 2)"
)

var stories = map[string][]move{
	"a narrower range": {
		{semantic.Fetched, "SELECT * FROM item WHERE price < 20"}, {semantic.Covered, "SELECT title AS t FROM item WHERE price < 10 ORDER BY title DESC"},
		{exactly, "SELECT title AS t FROM item WHERE price < 10 ORDER BY title DESC"},
	},
	"numbers in quotes, as PHP binds them": {
		{semantic.Fetched, "SELECT id FROM item WHERE price < '20' AND day >= '2024-03-02'"},
		{semantic.Covered, "SELECT id FROM item WHERE price < '9.5' AND day >= '2024-03-03 00:00:00'"},
	},
	"a longer prefix": {{semantic.Fetched, "SELECT id FROM item WHERE title LIKE 'ab%'"}, {semantic.Covered, "SELECT id FROM item WHERE title LIKE 'ABC%' ORDER BY id"}},
	"the next page": {
		{semantic.Fetched, "SELECT title FROM item ORDER BY day LIMIT 20"}, {semantic.Covered, "SELECT title FROM item ORDER BY day LIMIT 10, 10"},
		{semantic.Fetched, "SELECT title FROM item ORDER BY day LIMIT 20, 4"}, {semantic.Covered, "SELECT title FROM item ORDER BY day LIMIT 4 OFFSET 24"},
	},
	"adjacent ranges": {
		{semantic.Fetched, "SELECT id FROM item WHERE day BETWEEN '2024-03-01' AND '2024-03-07'"},
		{semantic.Fetched, "SELECT id FROM item WHERE day BETWEEN '2024-03-08' AND '2024-03-14'"},
		{semantic.United, "SELECT id FROM item WHERE day BETWEEN '2024-03-05' AND '2024-03-10'"},
	},
	"some of a list": {
		{semantic.Fetched, "SELECT title FROM item WHERE subject = 1"}, {semantic.Fetched, "SELECT title FROM item WHERE subject = 2"},
		{semantic.Remainder, "SELECT title FROM item WHERE subject IN (0, 1, 2) ORDER BY title LIMIT 2, 5"},
	},
	"a range that slid": {
		{semantic.Fetched, "SELECT id FROM item WHERE day >= '2024-03-01' AND day < '2024-03-08'"},
		{semantic.Remainder, "SELECT id FROM item WHERE day >= '2024-03-02' AND day < '2024-03-09' ORDER BY day DESC"},
	},
	"keys from a list": {
		{semantic.Fetched, newest}, {semantic.LookedUp, "SELECT title FROM item WHERE id = 27"}, {semantic.Remainder, "SELECT title FROM item WHERE id IN (2, 28, 29)"},
		{wrote, oneMore}, {semantic.LookedUp, "SELECT title FROM item WHERE id = 26"},
		{wrote, "UPDATE item SET title = 'new' WHERE id = 25"}, {semantic.Fetched, "SELECT title FROM item WHERE id = 25"},
	},
	"keys from a join": {{semantic.Fetched, "SELECT name FROM author WHERE a_id = 9"}, {semantic.Fetched, products}, {semantic.LookedUp, "SELECT name FROM author WHERE a_id = 1"}},
	"whole rows, once they are wanted": {
		{semantic.Fetched, newest}, {semantic.Fetched, "SELECT price FROM item WHERE id = 27"},
		{semantic.Fetched, "SELECT title FROM item WHERE subject = 2"}, {semantic.LookedUp, "SELECT * FROM item WHERE id = 5"},
	},
	"the newest ten": {
		{semantic.Fetched, newest}, {wrote, oneMore}, {semantic.NewRows, newest}, {exactly, newest}, {wrote, oneMore}, {semantic.NewRows, newest},
		{wrote, "DELETE FROM item WHERE id = 30"}, {semantic.Fetched, newest},
	},
	"new products": {
		{semantic.Fetched, products}, {wrote, "INSERT INTO author VALUES (3, 'Cy')"}, {wrote, "INSERT INTO item VALUES (40, 'x', 1, '2025-01-01', 1, 3)"},
		{semantic.NewRows, products},
	},
	"totals": {
		{semantic.Fetched, totals}, {semantic.Fetched, "SELECT COUNT(*) FROM item"}, {wrote, oneMore}, {wrote, "INSERT INTO item (subject) VALUES (NULL)"},
		{semantic.NewTotals, totals}, {semantic.NewTotals, "SELECT COUNT(*) FROM item"},
	},
	"totals of a moving window": {{semantic.Fetched, recent}, {wrote, oneMore}, {semantic.Fetched, recent}, {wrote, oneMore}, {semantic.NewRows, recent}},
	"a group with two spellings": {
		{semantic.Fetched, byName}, {wrote, "INSERT INTO author VALUES (3, 'Bo')"}, {semantic.NewTotals, byName},
		{wrote, "INSERT INTO author VALUES (4, 'BO')"}, {asWritten, byName}, {wrote, "INSERT INTO author VALUES (5, 'Cy')"}, {asWritten, byName},
	},
	"a key among those counted": {
		{wrote, "DELETE FROM item WHERE id = 7"}, {semantic.Fetched, totals}, {wrote, "INSERT INTO item (id, subject) VALUES (7, 1)"}, {semantic.Fetched, totals},
	},
	"an upsert is no insert": {
		{semantic.Fetched, newest}, {wrote, "INSERT INTO item (id) VALUES (30) ON DUPLICATE KEY UPDATE title = 'new'"}, {semantic.Fetched, newest},
	},
	"values on which the server's plans disagree": {
		{semantic.Fetched, "SELECT * FROM item"}, {asWritten, "SELECT id FROM item WHERE subject NOT IN (1, 9999999999)"},
		{asWritten, "SELECT id FROM item WHERE title BETWEEN 'A' AND 'a'"},
	},
	"ties under a limit": {{semantic.Fetched, "SELECT * FROM item"}, {asWritten, "SELECT id FROM item ORDER BY subject LIMIT 3"}, {asWritten, "SELECT id FROM item LIMIT 3"}},
	"text beyond the collation that we know": {
		{wrote, "UPDATE item SET title = 'äbc' WHERE id = 1"}, {semantic.Fetched, "SELECT * FROM item"},
		{semantic.Fetched, "SELECT id FROM item WHERE title = 'abc'"}, {semantic.Covered, "SELECT title FROM item WHERE price < 3"},
	},
}

func TestAnswersThatWereNeverAskedFor(t *testing.T) {
	for name, story := range stories {
		t.Run(name, func(t *testing.T) {
			s := newShop(t, deriving)
			for _, m := range story {
				if m.way == wrote {
					execute(t, s.conn, m.query)
				} else {
					s.answers(m.way, m.query)
				}
			}
		})
	}
}

func TestARemainderReadsOnlyWhatIsLacking(t *testing.T) {
	s := newShop(t, deriving)
	execute(t, s.root, "ALTER TABLE item ADD body TEXT", "UPDATE item SET body = REPEAT('x', 10000)")
	s.answers(semantic.Fetched, "SELECT body FROM item WHERE id <= 20")
	if sent := s.bytesSent(semantic.Remainder, "SELECT body FROM item WHERE id BETWEEN 2 AND 21"); sent < 10_000 || sent > 15_000 {
		t.Errorf("the server sent %d bytes for one more row of 10,000", sent)
	}
}

func TestRowsAreStoredOnce(t *testing.T) {
	s := newShop(t, deriving)
	execute(t, s.root, "ALTER TABLE item ADD body TEXT", "UPDATE item SET body = REPEAT('x', 10000)")
	s.answers(semantic.Fetched, "SELECT body FROM item")
	before := s.RowsSize()
	s.answers(semantic.Fetched, "SELECT body, name FROM item JOIN author ON item.a_id = author.a_id ORDER BY id")
	if after := s.RowsSize(); before < 300_000 || after > before+10_000 {
		t.Errorf("rows took %d bytes for one result, and %d for two", before, after)
	}
}

func TestOverAHundredInsertsInvalidate(t *testing.T) {
	s := newShop(t, deriving)
	for count, way := range map[int]semantic.Way{100: semantic.NewRows, 101: semantic.Fetched} {
		ask(s.conn, newest)
		for range count {
			execute(t, s.conn, oneMore)
		}
		s.answers(way, newest)
	}
}

func TestADerivedAnswerIsAsOldAsItsOldestPart(t *testing.T) {
	s := newShop(t, deriving)
	const both = "SELECT title FROM item WHERE subject IN (1, 2)"
	s.answers(semantic.Fetched, "SELECT title FROM item WHERE subject = 1")
	older := time.Now()
	execute(t, s.root, "UPDATE item SET title = 'unseen' WHERE id = 1")
	time.Sleep(300 * time.Millisecond) // The two parts differ by this much.
	if got := ask(s.conn, both); s.Stats().Partial != 1 || strings.Contains(got, "unseen") {
		t.Fatalf("the older part was not used: %s", got)
	}
	policy := deriving
	policy.TTL = time.Since(older)
	s.SetPolicy(policy)
	if got := ask(s.conn, both); !strings.Contains(got, "unseen") {
		t.Errorf("a part answered past its TTL: %s", got)
	}
}

func TestRowsAreSharedOnlyAmongEqualUsersAndSettings(t *testing.T) {
	s := newShop(t, deriving)
	user := "'" + s.schema + "'@'%'"
	execute(t, s.root, "CREATE USER "+user+" IDENTIFIED BY 'secret'", "GRANT SELECT (title, subject) ON item TO "+user)
	s.answers(semantic.Fetched, "SELECT * FROM item")
	limited := connect(t, s.openAs(s.schema+":secret", viaProxy))
	if got := ask(limited, "SELECT price FROM item WHERE subject = 1"); !strings.Contains(got, "denied") {
		t.Errorf("another user read %s", got)
	}
	// The key that we would add is not this user's to read either.
	expect(t, limited, "abb1", "SELECT title FROM item WHERE title = 'abb1'")
	expect(t, limited, "", "SHOW WARNINGS")
	execute(t, s.root, "GRANT SELECT (id) ON item TO "+user)
	if got := ask(limited, "SELECT title FROM item WHERE price BETWEEN 5 AND 1"); !strings.Contains(got, "denied") {
		t.Errorf("a condition that never holds hid a column from the server: %q", got)
	}
	shop{s.node, s.connect(viaProxy, "time_zone='%2B01:00'")}.answers(semantic.Fetched, "SELECT * FROM item WHERE id = 1")
	shop{s.node, s.connect(viaProxy, "sql_select_limit=2")}.answersUnder("SELECT id FROM item ORDER BY id", "1;2")
	shop{s.node, s.connect(viaProxy)}.answers(semantic.Covered, "SELECT * FROM item WHERE id = 2")
}

func (s shop) answersUnder(query, want string) {
	s.t.Helper()
	before := s.Ways()
	if expect(s.t, s.conn, want, query); s.Ways() != before {
		s.t.Errorf("%s was derived", query)
	}
}

func TestATransactionDerivesNothingAndHidesNothingCommitted(t *testing.T) {
	policy := deriving
	policy.InTransactions = cachedriver.InTransactionsUntilWrite
	s := newShop(t, policy)
	s.answers(semantic.Fetched, newest)
	writer := shop{s.node, s.connect(viaProxy)}
	execute(t, writer.conn, "BEGIN")
	writer.answersUnder("SELECT id FROM item WHERE id = 30", "30")
	execute(t, writer.conn, oneMore)
	s.answers(semantic.Covered, newest)
	execute(t, writer.conn, "COMMIT")
	s.answers(semantic.NewRows, newest)
}

func TestADriversInsertsAreMergedInEverywhere(t *testing.T) {
	s := newShop(t, deriving)
	driver := s.connect(viaDriver)
	s.warm(driver, readOne)
	ask(driver, newest)
	s.answers(semantic.Fetched, newest)
	execute(t, driver, oneMore)
	s.answers(semantic.NewRows, newest)
	expect(t, driver, ask(s.root, newest), newest)
	if !s.isHit(driver, "SELECT title FROM item WHERE id = ?", 31) {
		t.Error("the driver did not derive a row of its list")
	}
	s.awaitStats("the driver's answers", func(stats cachedriver.Stats) bool { return stats.Partial == 2 && stats.Derived == 1 })
}

func TestAShapeThatNeverPaysIsLeftAlone(t *testing.T) {
	s := newShop(t, deriving)
	const misses = 2000
	for id := range misses {
		ask(s.conn, fmt.Sprint("SELECT title FROM item WHERE id = ", 100+id))
	}
	if tried := s.Ways()[semantic.Fetched]; tried == 0 || tried > misses/3 {
		t.Errorf("%d of %d misses were tried", tried, misses)
	}
	s.answers(semantic.Fetched, newest)
}

func TestAKillDuringARemainderIsTheClients(t *testing.T) {
	s := newShop(t, deriving)
	s.answers(semantic.Fetched, "SELECT title FROM item WHERE subject = 1")
	id, locker := ask(s.conn, "SELECT CONNECTION_ID()"), s.connect(direct)
	execute(t, locker, "LOCK TABLES item WRITE")
	got := make(chan string)
	go func() { got <- ask(s.conn, "SELECT title FROM item WHERE subject IN (1, 2)") }()
	s.awaitRunning("`subject` = 2", 1)
	execute(t, s.root, "KILL QUERY "+id)
	if answer := <-got; !strings.Contains(answer, "1317") {
		t.Errorf("got %s", answer)
	}
	execute(t, locker, "UNLOCK TABLES")
	expect(t, s.conn, "Error,1317,Query execution was interrupted", "SHOW WARNINGS")
	ask(s.conn, readOne)
	s.answers(semantic.Remainder, "SELECT title FROM item WHERE subject IN (1, 2) ORDER BY id")
}

// Each transaction adds two rows that sum to 0. No reader may see half of one, count a row twice, or miss a finished one.
func TestConcurrentInsertsAreSeenWholeAndOnce(t *testing.T) {
	eachDoor(t, func(t *testing.T, through door) {
		const writers, each = 3, 60
		n := newNode(t, deriving)
		var running sync.WaitGroup
		for w := range writers {
			writer, reader := n.connect(through), n.connect(viaProxy)
			n.warm(writer, readOne)
			running.Go(func() {
				for i := range each {
					ask(writer, "BEGIN")
					ask(writer, fmt.Sprintf("INSERT INTO t (v, s) VALUES (5, 'w%d')", w))
					ask(writer, fmt.Sprintf("INSERT INTO t (v, s) VALUES (-5, 'w%d')", w))
					ask(writer, "COMMIT")
					own, all := ask(reader, fmt.Sprintf("SELECT COUNT(*) FROM t WHERE s = 'w%d'", w)), ask(reader, "SELECT SUM(v) FROM t")
					rows := ask(reader, "SELECT v FROM t WHERE id > 3")
					if own != fmt.Sprint(2*(i+1)) || all != "60" || strings.Count(rows, "5") != 2*strings.Count(rows, "-5") {
						t.Errorf("after %d transactions: %s rows of its own, a sum of %s, and %s", i+1, own, all, rows)
						return
					}
					time.Sleep(time.Duration(w+1) * time.Millisecond) // A remainder counts only if no commit meets it.
				}
			})
		}
		running.Wait()
		if ways := n.Ways(); ways[semantic.NewRows] == 0 || ways[semantic.NewTotals] == 0 {
			t.Errorf("nothing was merged: %v", ways)
		}
	})
}

func TestDerivedRepliesAreTheServersBytes(t *testing.T) {
	sameBytesUnder(t, deriving, func(p *tape) {
		execute(p.t, p.root, `CREATE TABLE kinds (id INT PRIMARY KEY, tiny TINYINT, huge BIGINT UNSIGNED, mid MEDIUMINT, price DECIMAL(6,2), ratio DOUBLE, day DATE,
			at DATETIME(6), stamp TIMESTAMP NULL, choice ENUM('x', 'y'), raw BLOB, body MEDIUMTEXT, doc JSON, padded INT(4) ZEROFILL, KEY (tiny))`,
			`INSERT INTO kinds VALUES (1, -1, 18446744073709551615, -5, -0.5, 1e-7, '2024-02-29', '2024-01-01 00:00:00.000001', '2024-01-01 10:00:00', 'y', x'00ff', REPEAT('é', 40000), '[1]', 7),
			(2, 0, 0, 0, 0, 0, '2024-01-01', '2024-01-01', '2024-01-01', 'x', '', '', 'null', 0)`, "INSERT INTO kinds (id) VALUES (3)")
		c := p.dial()
		c.query("SELECT * FROM kinds WHERE id >= 0")
		statement := c.prepare("SELECT * FROM kinds WHERE id > ?")
		p.hits(5, func() {
			c.query("SELECT * FROM kinds WHERE id BETWEEN 1 AND 9", "SELECT PRICE, day AS `When`, kinds.id FROM kinds WHERE id IN (1, 3)", "SELECT raw FROM kinds WHERE id > 7")
			statement.execute(integer(0))
			statement.execute(typed(gomysql.MYSQL_TYPE_STRING, 1, '1'))
		})
		c.query("SELECT id FROM kinds WHERE id > 0 ORDER BY id LIMIT 1, 1", "SELECT FOUND_ROWS(), ROW_COUNT()", "SHOW WARNINGS")
		c.query("INSERT INTO kinds (id) VALUES (4)", "SELECT * FROM kinds WHERE id BETWEEN 1 AND 9", "SELECT FOUND_ROWS(), ROW_COUNT(), LAST_INSERT_ID()")
		statement.execute(integer(2))
	})
}

func TestEveryKnownCollationOrdersAsTheServerDoes(t *testing.T) {
	for _, collation := range append(strings.Fields("utf8mb4_general_ci utf8mb4_unicode_ci utf8mb4_unicode_520_ci utf8mb4_bin utf8mb3_general_ci utf8mb3_unicode_ci "+
		"utf8mb3_bin latin1_swedish_ci latin1_bin ascii_general_ci ascii_bin"),
		testbed.ByMake(strings.Fields("utf8mb4_uca1400_ai_ci utf8mb4_uca1400_nopad_ai_ci utf8mb4_unicode_nopad_ci utf8mb4_general_nopad_ci utf8mb4_nopad_bin"),
			strings.Fields("utf8mb4_0900_ai_ci utf8mb4_0900_bin"))...) {
		n := newNode(t, deriving)
		var rows []string
		for c := ' '; c <= '~'; c++ {
			if known := !strings.Contains(collation, "0900_ai") || strings.ContainsRune(" 0123456789", c) || c|0x20 >= 'a' && c|0x20 <= 'z'; known && c != '`' && c != '^' {
				rows = append(rows, fmt.Sprintf("(x'%x'), (x'61%x'), (x'61%x62')", c, c, c))
			}
		}
		execute(t, n.root, "CREATE TABLE words (id INT PRIMARY KEY AUTO_INCREMENT, w VARCHAR(3) COLLATE "+collation+")", "INSERT INTO words (w) VALUES "+strings.Join(rows, ", "))
		s := shop{n, n.connect(viaProxy)}
		s.answers(semantic.Fetched, "SELECT * FROM words")
		s.answers(semantic.Covered, "SELECT w FROM words ORDER BY w, id")
		s.answers(semantic.Covered, "SELECT w FROM words ORDER BY w DESC, id")
	}
}

func TestRowsKeepToTheirMemoryAndTheUsefulOnesStay(t *testing.T) {
	const memory = 400 << 10
	s := newShop(t, deriving, func(o *cachedriver.Options) { o.Memory = memory })
	execute(t, s.root, "ALTER TABLE item ADD body TEXT", "UPDATE item SET body = REPEAT('x', 20000)")
	s.answers(semantic.Fetched, "SELECT title FROM item WHERE price < 9")
	for id := 1; id <= 30; id++ {
		// Each is a new shape, so that none is left alone.
		s.answers(semantic.Fetched, fmt.Sprintf("SELECT body AS b%d FROM item WHERE id %% 100 = %[1]d", id))
		s.answers(semantic.Covered, fmt.Sprintf("SELECT title AS t%d FROM item WHERE price < 2", id))
	}
	if size := s.RowsSize(); size < memory/4 || size > memory/2 {
		t.Errorf("rows take %d bytes of %d", size, memory)
	}
	if s.SetPolicy(on); s.RowsSize() != 0 {
		t.Errorf("rows take %d bytes with semantic off", s.RowsSize())
	}
}

func TestWithInvalidationOffNoHeldRowsSayThatThereAreNone(t *testing.T) {
	policy := deriving
	policy.Invalidation = cachedriver.InvalidationOff
	s := newShop(t, policy)
	s.answers(semantic.Fetched, "SELECT title FROM item WHERE id > 20")
	execute(t, s.root, oneMore)
	s.answers(asWritten, "SELECT title FROM item WHERE id = 31")
}

func TestAnAnswerFarLargerThanItsRowsIsLeftToTheServer(t *testing.T) {
	s := newShop(t, deriving)
	execute(t, s.root, "ALTER TABLE item ADD body TEXT", "UPDATE item SET body = REPEAT('x', 30000)")
	s.answers(semantic.Fetched, "SELECT body FROM item")
	s.answers(semantic.Covered, "SELECT body, body FROM item")
	s.answers(asWritten, "SELECT body, body, body FROM item")
}

func TestAClientThatHangsUpEndsItsRemainder(t *testing.T) {
	eachDoor(t, func(t *testing.T, through door) {
		s := newShop(t, deriving)
		conn, locker := s.connect(through), s.connect(direct)
		s.warm(conn, "SELECT title FROM item WHERE subject = 1")
		execute(t, locker, "LOCK TABLES item WRITE")
		ctx, hangUp := context.WithCancel(t.Context())
		done := make(chan error)
		go func() { done <- conn.QueryRowContext(ctx, "SELECT title FROM item WHERE subject IN (1, 2)").Err() }()
		s.awaitRunning("`subject` = 2", 1)
		if hangUp(); <-done == nil {
			t.Error("the query was answered")
		}
		s.awaitRunning("`subject` = 2", 0)
		execute(t, locker, "UNLOCK TABLES")
	})
}
