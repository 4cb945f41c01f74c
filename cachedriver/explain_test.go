package cachedriver_test

import (
	"strings"
	"testing"

	"github.com/dotslash-sidecar/dotslash/cachedriver"
)

func TestExplain(t *testing.T) {
	n := newNode(t, on)
	execute(t, n.root,
		"CREATE TABLE child (p INT, FOREIGN KEY (p) REFERENCES t (id) ON DELETE CASCADE)",
		"CREATE TABLE audit (n INT)", "CREATE TRIGGER g AFTER INSERT ON t FOR EACH ROW INSERT INTO audit VALUES (NEW.id)",
		"CREATE VIEW big AS SELECT id FROM t WHERE v > 15", "CREATE VIEW today AS SELECT NOW() AS at FROM t")
	described, blind := cachedriver.Options{SchemaDSN: shared.DSN(n.schema)}, cachedriver.Options{}
	for _, c := range []struct {
		options   cachedriver.Options
		sql, want string
	}{
		{described, "SELECT * FROM big", "cacheable yes depends on $DB.t: its rows, column id, column v pinned by no key"},
		{described, readOne, "pinned by $DB.t: id exact hit from a result of the same text derived hit with queries.semantic = true, from results with " +
			"the same FROM that hold its rows their conditions may differ on id or from any results that hold these rows of the table partial hit with " +
			"queries.semantic = true, by reading only the rows that held results lack after inserts into $DB.t, by reading only the new rows."},
		{described, "SELECT s FROM t WHERE v < 5 AND v % 2 = 1", "may differ on v they must have, word for word, (v % 2 = 1) partial hit"},
		{described, "SELECT DISTINCT v FROM t", "derived hit never, since it has DISTINCT, HAVING, ROLLUP or a window partial hit never."},
		{described, "SELECT p FROM child", "child has no primary key"},
		{described, "SELECT * FROM child", "$DB.child: its rows, every column $DB.t: changes that cascade from it pinned by no key"},
		{described, "SELECT * FROM today", "cacheable no reason table (it reads a table or view whose changes cannot be followed: $DB.today)."},
		{described, "SELECT * FROM absent", "unknown: there is no table $DB.absent"},
		{described, "UPDATE t SET s = ?", "invalidates $DB.t: column s."},
		{described, "INSERT INTO t (v) VALUES (1)", "invalidates $DB.audit: its rows $DB.t: its rows."},
		{described, "DROP TABLE t", "invalidates everything."},
		{cachedriver.Options{SchemaDSN: shared.DSN("")}, readOne, "name the schema that t is in"},
		{cachedriver.Options{SchemaDSN: "admin:wrong@tcp(" + shared.Addr + ")/"}, readOne, "mysql.schema_dsn: Error 1045"},
		{blind, readOne, "they were not looked up depends on every write"},
		{blind, writeOne, "invalidates everything, since mysql.schema_dsn is not set."},
		{blind, "SELECT RAND() FROM t", "reason function (it calls a function that is not known to give the same answer each time: rand)."},
		{blind, "SELECT * FROM mysql.user", "reason table"},
		{blind, "/* dotslash:no-cache */ " + readOne, "reason no-cache"},
		{blind, "CALL p()", "afterwards the connection gets no hits"},
		{blind, "SELECT FOUND_ROWS()", "cacheable yes"},
		{blind, " ;", "the statement is empty"},
	} {
		got, err := cachedriver.Explain(t.Context(), c.options, "", c.sql)
		if err != nil {
			got = err.Error()
		}
		if got = strings.Join(strings.Fields(strings.ReplaceAll(got, n.schema, "$DB")), " ") + "."; !strings.Contains(got, c.want) {
			t.Errorf("%s\n got %s\nwant %s", c.sql, got, c.want)
		}
	}
	expect(t, n.root, "3", "SELECT COUNT(*) FROM t")
}
