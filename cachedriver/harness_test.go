package cachedriver_test

import (
	"context"
	"database/sql"
	"fmt"
	"log/slog"
	"net"
	"net/http/httptest"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/dotslash-sidecar/dotslash/cachedriver"
	"github.com/dotslash-sidecar/dotslash/internal/servers"
	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

const patience = 20 * time.Second

// The servers that tests share. A test that stops or reconfigures one starts its own.
var (
	shared    *servers.Database
	memcached *servers.Memcached
	schemas   atomic.Int32
)

func TestMain(m *testing.M) {
	code, err := runWithServers(m)
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		code = 1
	}
	os.Exit(code)
}

func runWithServers(m *testing.M) (int, error) {
	dir, err := os.MkdirTemp("", "dotslash")
	if err != nil {
		return 0, err
	}
	defer os.RemoveAll(dir)
	if shared, err = testbed.StartDatabase(context.Background(), dir, "--local-infile=1"); err != nil {
		return 0, err
	}
	defer shared.Kill()
	if memcached, err = servers.StartMemcached(context.Background(), dir); err != nil {
		return 0, err
	}
	defer memcached.Kill()
	if err := mysql.SetLogger(&mysql.NopLogger{}); err != nil {
		return 0, err
	}
	return m.Run(), nil
}

type door string

const (
	direct    door = "direct"
	viaProxy  door = "proxy"
	viaDriver door = "driver"
)

var on = cachedriver.Policy{Active: true, TTL: time.Minute, Invalidation: cachedriver.InvalidationLocal}

// node is a Cache with both its doors open, and a schema of its own that holds the table t.
type node struct {
	*cachedriver.Cache
	t        testing.TB
	database *servers.Database
	schema   string
	upstream string // where the cache and its drivers reach the database
	proxy    string
	admin    string
	// root goes straight to the database.
	root *sql.DB
}

type option func(*cachedriver.Options)

func inMemcached(o *cachedriver.Options)      { o.Memcached = []string{memcached.Addr} }
func withoutSchemaDSN(o *cachedriver.Options) { o.SchemaDSN = "" }

func newNode(t testing.TB, policy cachedriver.Policy, options ...option) *node {
	t.Helper()
	return newNodeOn(t, shared, policy, options...)
}

func newNodeOn(t testing.TB, database *servers.Database, policy cachedriver.Policy, options ...option) *node {
	t.Helper()
	n := &node{t: t, database: database, schema: fmt.Sprintf("s%05d", schemas.Add(1))}
	setUp := open(t, "mysql", database.DSN("")+"?multiStatements=true")
	execute(t, setUp, strings.ReplaceAll(`CREATE DATABASE $DB;
		CREATE TABLE $DB.t (id INT PRIMARY KEY AUTO_INCREMENT, v INT, s VARCHAR(20));
		INSERT INTO $DB.t VALUES (1, 10, 'a'), (2, 20, 'b'), (3, 30, 'é')`, "$DB", n.schema))
	_ = setUp.Close()
	n.root = open(t, "mysql", database.DSN(n.schema))
	n.start(policy, options...)
	return n
}

// beside is another node on the same schema.
func (n *node) beside(policy cachedriver.Policy, options ...option) *node {
	other := *n
	other.start(policy, options...)
	return &other
}

func (n *node) start(policy cachedriver.Policy, options ...option) {
	n.t.Helper()
	settings := cachedriver.Options{Upstream: n.database.Addr, SchemaDSN: n.database.DSN(""), Logger: slog.New(slog.DiscardHandler)}
	for _, change := range options {
		change(&settings)
	}
	n.upstream = settings.Upstream
	cache, err := cachedriver.New(settings)
	must(n.t, err)
	n.Cache = cache
	n.SetPolicy(policy)
	n.proxy = n.listen("tcp", "127.0.0.1:0")
	admin := httptest.NewServer(cachedriver.DriverHandler(cache))
	n.admin = admin.Listener.Addr().String()
	n.t.Cleanup(func() {
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		_ = cache.Shutdown(ctx) // Some tests leave a transaction open.
		admin.Close()
	})
}

func (n *node) listen(network, address string) string {
	listener, err := net.Listen(network, address)
	must(n.t, err)
	go n.Serve(listener) //nolint:errcheck // It ends at Shutdown.
	return listener.Addr().String()
}

// open makes a pool through a door. Parameters are those of a DSN.
func (n *node) open(through door, parameters ...string) *sql.DB {
	return n.openAs(servers.AdminUser+":"+servers.AdminPassword, through, parameters...)
}

func (n *node) openAs(account string, through door, parameters ...string) *sql.DB {
	n.t.Helper()
	name, address := "mysql", n.database.Addr
	switch through {
	case viaProxy:
		address = n.proxy
	case viaDriver:
		name, address, parameters = "dotslash", n.upstream, append(parameters, "dotslashAdmin="+n.admin)
	case direct:
	}
	return open(n.t, name, fmt.Sprintf("%s@tcp(%s)/%s?%s", account, address, n.schema, strings.Join(parameters, "&")))
}

// connect makes one connection through a door.
func (n *node) connect(through door, parameters ...string) *sql.Conn {
	n.t.Helper()
	return connect(n.t, n.open(through, parameters...))
}

// warm reads until the answer comes from the cache, which it proves by the database's own count.
func (n *node) warm(conn *sql.Conn, query string, args ...any) {
	n.t.Helper()
	testbed.Eventually(n.t, patience, func() error {
		if !n.isHit(conn, query, args...) {
			return fmt.Errorf("%s is never a hit: %+v", query, n.Stats())
		}
		return nil
	})
}

// isHit runs a query and reports whether the connection was spared every SELECT.
func (n *node) isHit(conn *sql.Conn, query string, args ...any) bool {
	const selects = "SHOW SESSION STATUS LIKE 'Com_select'"
	before := ask(conn, selects)
	got := ask(conn, query, args...)
	return !strings.HasPrefix(got, "error") && !strings.HasPrefix(before, "error") && ask(conn, selects) == before
}

// awaitStats waits for the counts of drivers, which come a moment late.
func (n *node) awaitStats(what string, holds func(cachedriver.Stats) bool) {
	n.t.Helper()
	testbed.Eventually(n.t, patience, func() error {
		if stats := n.Stats(); !holds(stats) {
			return fmt.Errorf("want %s, got %+v", what, stats)
		}
		return nil
	})
}

// awaitRunning waits until this many statements that contain text are running in the database.
func (n *node) awaitRunning(text string, count int) {
	n.t.Helper()
	testbed.Eventually(n.t, patience, func() error {
		got := ask(n.root, "SELECT COUNT(*) FROM information_schema.PROCESSLIST WHERE DB = ? AND ID <> CONNECTION_ID() AND INSTR(INFO, ?)", n.schema, text)
		if got != fmt.Sprint(count) {
			return fmt.Errorf("%s statements with %q are running, want %d", got, text, count)
		}
		return nil
	})
}

func eachDoor(t *testing.T, test func(*testing.T, door)) {
	for _, through := range []door{viaProxy, viaDriver} {
		t.Run(string(through), func(t *testing.T) { test(t, through) })
	}
}

func eachDoorAndStore(t *testing.T, test func(*testing.T, door, option)) {
	eachDoor(t, func(t *testing.T, through door) {
		t.Run("memory", func(t *testing.T) { test(t, through, func(*cachedriver.Options) {}) })
		t.Run("memcached", func(t *testing.T) { test(t, through, inMemcached) })
	})
}

func open(t testing.TB, driver, dsn string) *sql.DB {
	t.Helper()
	db, err := sql.Open(driver, dsn)
	must(t, err)
	t.Cleanup(func() { _ = db.Close() })
	return db
}

func connect(t testing.TB, db *sql.DB) *sql.Conn {
	t.Helper()
	conn, err := db.Conn(context.Background())
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type querier interface {
	QueryContext(context.Context, string, ...any) (*sql.Rows, error)
	ExecContext(context.Context, string, ...any) (sql.Result, error)
}

func execute(t testing.TB, q querier, statements ...string) {
	t.Helper()
	for _, statement := range statements {
		if _, err := q.ExecContext(context.Background(), statement); err != nil {
			t.Fatalf("%s: %v", statement, err)
		}
	}
}

func expect(t testing.TB, q querier, want, query string, args ...any) {
	t.Helper()
	if got := ask(q, query, args...); got != want {
		t.Fatalf("%s\n got %.300s\nwant %.300s", query, got, want)
	}
}

// expectError reads a row, and expects that to fail.
func expectError(t testing.TB, q querier, cause string) {
	t.Helper()
	if got := ask(q, readOne); !strings.HasPrefix(got, "error: ") || !strings.Contains(got, cause) {
		t.Fatalf("got %.300s\nwant an error with %q", got, cause)
	}
}

// ask gives a statement's rows as text, such as "1,a;2,NULL", or its error.
func ask(q querier, query string, args ...any) string {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	rows, err := q.QueryContext(ctx, query, args...)
	return render(rows, err, false)
}

func render(rows *sql.Rows, err error, withColumns bool) string {
	if err != nil {
		return "error: " + err.Error()
	}
	defer rows.Close()
	var lines []string
	for more := true; more; more = rows.NextResultSet() {
		columns, _ := rows.ColumnTypes()
		values, targets := make([]sql.NullString, len(columns)), make([]any, len(columns))
		for i, column := range columns {
			if targets[i] = &values[i]; withColumns {
				lines = append(lines, column.Name()+" "+column.DatabaseTypeName())
			}
		}
		for rows.Next() {
			if err := rows.Scan(targets...); err != nil {
				return "error: " + err.Error()
			}
			lines = append(lines, renderRow(values))
		}
	}
	if err := rows.Err(); err != nil {
		lines = append(lines, "error: "+err.Error())
	}
	return strings.Join(lines, ";")
}

func renderRow(values []sql.NullString) string {
	cells := make([]string, len(values))
	for i, value := range values {
		if cells[i] = value.String; !value.Valid {
			cells[i] = "NULL"
		}
	}
	return strings.Join(cells, ",")
}
