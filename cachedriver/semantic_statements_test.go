package cachedriver_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

// domain is the values of a column. The odd ones are stored or asked for now and then: they are beyond
// what can be compared outside the server, or lie between or outside the column's values.
type domain struct{ plain, oddStored, oddAsked []string }

var domains = map[string]domain{
	"k": {
		plain:     strings.Fields("0 1 2 3 4 5 6 127"),
		oddStored: strings.Fields("-1 -128 200"),
		oddAsked:  strings.Fields("-1 -129 128 300 '2' '02' '-1' 2.0 2.5 2e0 '2.5' NULL TRUE 18446744073709551616"),
	},
	"p": {
		plain:     strings.Fields("-1.50 0 0.01 0.02 1 9.99 10 10.00 10.5 20 999.99"),
		oddStored: strings.Fields("-999.99 -0.01"),
		oddAsked:  strings.Fields("9.995 '10' 1e1 -0 1000 -1000 .5 10.000"),
	},
	"f": {
		plain:     strings.Fields("-2 0 0.1 0.3 1 1.5 1000000"),
		oddStored: strings.Fields("0.1e0+0.2e0 1e100 -1e-7 9007199254740993"),
		oddAsked:  strings.Fields("0.30000000000000004 1e0 '1' 9007199254740993"),
	},
	"d": {
		plain:     strings.Fields("'2024-01-30' '2024-01-31' '2024-02-01' '2024-02-02' '2024-02-28' '2024-02-29' '2024-03-01' '9999-12-31'"),
		oddStored: strings.Fields("'0000-00-00' '2024-02-00' '0001-01-01'"),
		oddAsked:  []string{"'2024-02-01 00:00:00'", "'2024-02-01 12:00:00'", "20240201", "'2024-2-1'", "'0000-00-00'", "'0001-01-01'"},
	},
	"m": {
		plain:     []string{"'2024-01-31 23:59:59'", "'2024-02-01'", "'2024-02-01 00:00:01'", "'2024-02-01 12:00:00'", "'2024-02-01 23:59:59'", "'2024-02-02 00:00:00'"},
		oddStored: []string{"'2024-02-01 23:59:59.500'", "'2024-02-01 00:00:00.001'", "'0000-00-00'"},
		oddAsked:  []string{"'2024-02-01 23:59:59.5'", "'2024-02-01 00:00:00.0005'", "'2024-02-01T12:00:00'"},
	},
	"s": {
		plain:     []string{"''", "'a'", "'A'", "'a '", "'a b'", "'a-b'", "'a_b'", "'ab'", "'AB'", "'abc'", "'Abd'", "'b'", "'Z'", "'[z'", "'9'", "'it''s'", "' a'"},
		oddStored: []string{"'é'", "'e'", "'ß'", "'abé'", "'9\t'", "'?'", "'😀'", "'^'"},
		oddAsked:  []string{"'é'", "'ss'", "'?'", `"ab"`, `'a\b'`, "x'6162'", "'abcdefgh'", "'ab     '", "'ab' COLLATE utf8mb4_bin"},
	},
	"e": {plain: []string{"'z'", "'a'", "'m'"}, oddStored: []string{"'m'"}, oddAsked: []string{"1", "'A'"}},
}

var patterns = []string{"'%'", "'a%'", "'a%'", "'A%'", "'ab%'", "'ab%'", "'abc%'", "'a %'", "'a-%'", "'b%'", "'a_%'", "'%b'", "'ab'", "'é%'", "'a%' ESCAPE '!'", "'a!_%' ESCAPE '!'"}

// author writes the statements of one round, on the tables a and b.
type author struct {
	*rand.Rand
	// focus are the columns that most conditions are on, so that results overlap.
	focus   []string
	oddness int // in percent
	lastID  int
}

func (a *author) pick(choices ...string) string { return choices[a.IntN(len(choices))] }
func (a *author) chance(percent int) bool       { return a.IntN(100) < percent }

func newAuthor(random *rand.Rand) *author {
	a := &author{Rand: random, oddness: []int{0, 0, 2, 15}[random.IntN(4)]}
	for range 2 {
		a.focus = append(a.focus, a.pick("id", "k", "k", "p", "f", "d", "m", "s", "s"))
	}
	return a
}

func (a *author) schema() []string {
	text := a.pick("VARCHAR(5)", "VARCHAR(5)", "CHAR(5)", "TEXT") + " COLLATE " + a.pick("utf8mb4_general_ci", "utf8mb4_unicode_ci", "utf8mb4_unicode_520_ci",
		"utf8mb4_bin", "latin1_swedish_ci", "latin1_bin", "utf8mb3_general_ci", "utf8mb4_roman_ci",
		testbed.ByMake("utf8mb4_uca1400_ai_ci", "utf8mb4_0900_ai_ci"), testbed.ByMake("utf8mb4_general_nopad_ci", "utf8mb4_0900_bin"))
	if a.chance(10) {
		text = a.pick("VARBINARY(5)", "BINARY(5)")
	}
	null := func() string { return a.pick("", "", "NOT NULL") }
	index := func() string { return "KEY (" + strings.Replace(a.column(), "s", "s(5)", 1) + ")" }
	statements := []string{
		fmt.Sprintf("CREATE TABLE a (id INT PRIMARY KEY AUTO_INCREMENT, k TINYINT %s %s, p DECIMAL(5,2) %s, f DOUBLE, d DATE %s, m %s, s %s %s, e ENUM('z','a','m'), %s, KEY (k, p)) "+
			"STATS_PERSISTENT = 0 ENGINE = %s", a.pick("", "UNSIGNED"), null(), null(), null(), a.pick("DATETIME", "DATETIME(3)"), text, null(), index(), a.pick("InnoDB", "InnoDB", "MyISAM")),
		"CREATE TABLE b (n BIGINT NOT NULL, a_id INT NOT NULL, q INT, PRIMARY KEY (" + a.pick("n", "n, a_id", "a_id, n") + "), KEY (a_id)) STATS_PERSISTENT = 0",
	}
	for range 24 {
		statements = append(statements, a.insertA(), a.insertB())
	}
	return statements
}

func (a *author) column() string {
	if a.chance(85) {
		return a.pick(a.focus...)
	}
	return a.pick("id", "k", "p", "f", "d", "m", "s", "e")
}

func (a *author) stored(column string) string {
	switch {
	case a.chance(12):
		return "NULL"
	case a.chance(a.oddness):
		return a.pick(domains[column].oddStored...)
	}
	return a.pick(domains[column].plain...)
}

func (a *author) asked(column string) string {
	switch {
	case column == "id":
		return strconv.Itoa(a.IntN(a.lastID + 3))
	case a.chance(a.oddness):
		return a.pick(domains[column].oddAsked...)
	}
	return a.pick(domains[column].plain...)
}

func (a *author) insertA() string {
	values := []string{a.pick("NULL", "NULL", "NULL", strconv.Itoa(a.IntN(a.lastID+5)))}
	for _, column := range []string{"k", "p", "f", "d", "m", "s", "e"} {
		values = append(values, a.stored(column))
	}
	a.lastID++
	return "INSERT IGNORE INTO a VALUES (" + strings.Join(values, ", ") + ")"
}

func (a *author) insertB() string {
	row := func() string {
		return fmt.Sprintf("(%d, %d, %s)", 2*a.lastID+a.IntN(6), 1+a.IntN(a.lastID+1), a.pick("NULL", "1", "2", "7", "-3", strconv.Itoa(a.IntN(1000))))
	}
	if a.chance(20) {
		return "INSERT IGNORE INTO b VALUES " + row() + ", " + row()
	}
	return "INSERT " + a.pick("", "IGNORE ") + "INTO b VALUES " + row()
}

func (a *author) write() string {
	column := a.pick("k", "p", "f", "d", "m", "s", "e")
	if a.chance(75) {
		return a.pick(a.insertA(), a.insertB())
	}
	return a.pick(
		fmt.Sprintf("UPDATE IGNORE a SET %s = %s WHERE id = %s", column, a.stored(column), a.asked("id")),
		fmt.Sprintf("UPDATE IGNORE a SET %s = %s WHERE k = %s", column, a.stored(column), a.asked("k")),
		"UPDATE b SET q = q + 1 WHERE a_id = "+a.asked("id"),
		"DELETE FROM a WHERE id = "+a.asked("id"),
		"DELETE FROM b WHERE a_id = "+a.asked("id"),
		strings.Replace(a.insertA(), "INSERT IGNORE", "REPLACE", 1),
		a.insertA()+" ON DUPLICATE KEY UPDATE k = 1",
		fmt.Sprintf("INSERT IGNORE INTO b SELECT id + %d, id, k FROM a WHERE id = %s", a.lastID, a.asked("id")),
	)
}

// form is a SELECT with $column in place of each value, and $like of each pattern.
type form struct {
	list, from, where, groupBy, orderBy string
	limited, prepared, totals           bool
}

func (a *author) condition(depth int) string {
	c := a.column()
	switch kind := a.IntN(20); {
	case kind < 4 && depth < 2:
		return a.pick("(", "(", "NOT (") + a.condition(depth+1) + a.pick(" AND ", " OR ", " OR ") + a.condition(depth+1) + ")"
	case kind < 10 && c == "s":
		return "s " + a.pick("", "", "", "NOT ") + "LIKE $like"
	case kind == 10:
		return a.pick("1=1", "id % 2 = 0", "k < p", c+" IS NULL", c+" IS NOT NULL", "NOT "+c+" IS NULL", c+" <=> NULL")
	}
	return strings.ReplaceAll(a.pick("@ = $@", "@ < $@", "@ <= $@", "@ > $@", "@ >= $@", "$@ > @", "@ <> $@", "@ IN ($@, $@)", "@ IN ($@, $@, $@)",
		"@ NOT IN ($@, $@)", "@ BETWEEN $@ AND $@", "@ BETWEEN $@ AND $@", "@ NOT BETWEEN $@ AND $@", "@ >= $@ AND @ < $@"), "@", c)
}

func (a *author) form() form {
	f := form{from: "a", where: a.condition(0), limited: a.chance(40), prepared: a.chance(25)}
	if a.chance(25) {
		f.where += a.pick(" AND ", " AND ", " OR ") + a.condition(1)
	}
	unique := "id"
	switch kind := a.IntN(10); {
	case kind < 2:
		f.from, unique = a.pick("a JOIN b ON a_id = id", "a JOIN b ON a_id = id", "a LEFT JOIN b ON a_id = id"), "id, n"
	case kind < 3:
		f.from, f.where, unique = "a, b", "a.id = b.a_id AND ("+f.where+")"+a.pick("", " AND n > (SELECT MAX(id) - 10 FROM a)"), "n DESC, a_id"
	case kind < 5:
		f.where, f.limited = a.pick("id = $id", "id IN ($id, $id, $id)", "id = $id AND "+a.condition(1)), a.chance(10)
	case kind < 6 && a.chance(50):
		f.where = a.pick("1=1", "id > (SELECT MAX(a_id) - 12 FROM b)")
	}
	if f.totals = a.chance(25); f.totals {
		a.aggregate(&f)
		return f
	}
	f.list = a.pick("*", "*", "a.*", "id", "id, "+a.column(), a.column()+" AS Shown, `id`, S", "e, f, m, d, p", "k AS p, p AS k")
	if f.limited || a.chance(50) {
		f.orderBy = a.pick(a.column(), "a."+a.column()) + a.pick("", " DESC") + a.pick(", "+unique, ", "+unique, ", "+unique, "", ", a."+a.column()+" DESC")
	}
	return f
}

func (a *author) aggregate(f *form) {
	totals := []string{"COUNT(*)", "COUNT(*)", "COUNT(" + a.column() + ")", "SUM(k)", "SUM(p)", "MIN(" + a.column() + ")", "MAX(" + a.column() + ")", "MAX(id)"}
	if f.from != "a" {
		totals = append(totals, "SUM(q)", "SUM(q)")
	}
	if a.chance(5) {
		totals = append(totals, "SUM(f)", "AVG(k)", "COUNT(DISTINCT k)")
	}
	f.list = a.pick(totals...) + a.pick("", " AS total, "+a.pick(totals...))
	if a.chance(60) {
		f.groupBy = a.pick("k", "id", a.column(), "k, d")
		f.list, f.orderBy = f.groupBy+", "+f.list, a.pick(testbed.ByMake("", f.groupBy), f.groupBy+" DESC", a.pick("COUNT(*)", "SUM(k)", "MAX(id)")+" DESC"+a.pick("", ", "+f.groupBy))
	}
}

// question is one execution of a form.
type question struct {
	form
	offset, count int
	arguments     []any
}

func (a *author) question(f form) question {
	q := question{form: f}
	parts := strings.Split(f.where, "$")
	for i, part := range parts[1:] {
		name := part[:len(part)-len(strings.TrimLeft(part, "abcdefghijklmnopqrstuvwxyz"))]
		value := a.pick(patterns...)
		if name != "like" {
			value = a.asked(name)
		}
		parts[i+1] = q.bind(value) + part[len(name):]
	}
	if q.where = strings.Join(parts, ""); f.limited {
		q.offset, q.count = []int{0, 0, 0, 2, 4}[a.IntN(5)], []int{1, 2, 2, 4, 8, 50}[a.IntN(6)]
	}
	return q
}

// bind makes a parameter of a plain value, if the form is prepared.
func (q *question) bind(value string) string {
	if number, err := strconv.ParseInt(value, 10, 64); err == nil && q.prepared {
		q.arguments = append(q.arguments, number)
		return "?"
	}
	if q.prepared && strings.Count(value, "'") == 2 && value[0] == '\'' && strings.HasSuffix(value, "'") {
		q.arguments = append(q.arguments, strings.Trim(value, "'"))
		return "?"
	}
	return value
}

func (q question) body() string {
	text := " FROM " + q.from + " WHERE " + q.where
	if q.groupBy != "" {
		text += " GROUP BY " + q.groupBy
	}
	if q.orderBy != "" {
		text += " ORDER BY " + q.orderBy
	}
	return text
}

func (q question) String() string {
	if q.limited {
		return fmt.Sprintf("SELECT %s%s LIMIT %d, %d", q.list, q.body(), q.offset, q.count)
	}
	return "SELECT " + q.list + q.body()
}

// ranked has no LIMIT, and a last column that is equal for rows whose order the statement leaves open.
func (q question) ranked() string {
	order := strings.Split(q.orderBy, ", ")
	if q.orderBy == "" {
		order = []string{testbed.ByMake(q.groupBy, "")}
	}
	if q.list == "k AS p, p AS k" { // A window does not see the aliases.
		for i, item := range order {
			if name, _, _ := strings.Cut(item, " "); name == "k" || name == "p" {
				order[i] = map[string]string{"k": "a.p", "p": "a.k"}[name] + item[1:]
			}
		}
	}
	rank := "1"
	if !slices.Contains(order, "") {
		rank = "DENSE_RANK() OVER (ORDER BY " + strings.Join(order, ", ") + ")"
	}
	return "SELECT " + q.list + ", " + rank + q.body()
}
