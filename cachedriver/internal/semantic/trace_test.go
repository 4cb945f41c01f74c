package semantic

import (
	"database/sql"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/go-mysql-org/go-mysql/client"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/catalog"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/datum"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/sqltext"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/stamps"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/wire"
	"github.com/dotslash-sidecar/dotslash/internal/servers"
	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

// site is a benchmark site's database after a crowd has visited, and the SELECTs that the crowd caused.
// As a Connection it has no TTL and no writes, and asks the database each question once.
type site struct {
	b       *testing.B
	name    string
	trace   []string
	mode    sqltext.Mode
	conn    *client.Conn
	inspect func(statement.Name) (*catalog.Table, error)
	tables  map[statement.Name]*catalog.Table
	answers map[string]recorded

	last   string        // the latest query
	waited time.Duration // what all of them took when they were recorded
}

type recorded struct {
	table wire.Table
	took  time.Duration
}

func check(b *testing.B, err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

func command(b *testing.B, program string, args ...string) {
	b.Helper()
	if out, err := exec.Command(program, args...).CombinedOutput(); err != nil {
		b.Fatalf("%s %v: %v\n%s", program, args, err, out)
	}
}

func recordSite(b *testing.B, rubbos, name, scale, mix string) *site {
	database := testbed.MariaDB(b, "--innodb-buffer-pool-size=1G", "--log-output=TABLE")
	admin, err := sql.Open("mysql", database.DSN("")+"?multiStatements=true")
	check(b, err)
	defer admin.Close()
	execute := func(statements string) {
		_, err := admin.Exec(statements)
		check(b, err)
	}
	execute("CREATE DATABASE " + name)
	command(b, rubbos, "seed", "--site", name, "--scale", scale, "--dsn", database.DSN(name))
	address := testbed.FreeAddr(b, "127.0.0.1")
	app, err := servers.Start(exec.Command(rubbos, "serve", "--site", name, "--driver", "mysql", "--dsn", database.DSN(name), "--listen", address), filepath.Join(b.TempDir(), "app.log"))
	check(b, err)
	defer app.Kill()
	check(b, app.Await(b.Context(), servers.Listening(address)))
	execute("SET GLOBAL general_log = 1")
	load := []string{"load", "--site", name, "--mix", mix, "--url", "http://" + address, "--visitors", "128", "--think", "300ms", "--duration", "30s"}
	if name == "books" {
		load = append(load, "--scale", scale)
	}
	command(b, rubbos, load...)
	execute("SET GLOBAL general_log = 0")
	s := openSite(b, database, name)
	rows, err := admin.Query("SELECT argument FROM mysql.general_log WHERE command_type = 'Query' AND argument LIKE 'SELECT %'")
	check(b, err)
	for rows.Next() {
		var text string
		check(b, rows.Scan(&text))
		s.trace = append(s.trace, text)
	}
	check(b, rows.Err())
	return s
}

func openSite(b *testing.B, database *servers.Database, name string) *site {
	described, err := catalog.OpenDatabase(database.DSN(name))
	check(b, err)
	b.Cleanup(func() { described.Close() })
	inspector, err := described.Inspector(b.Context())
	check(b, err)
	conn, err := client.Connect(database.Addr, servers.AdminUser, servers.AdminPassword, name)
	check(b, err)
	b.Cleanup(func() { _ = conn.Close() })
	return &site{
		b: b, name: name, mode: sqltext.Mode{Charset: sqltext.UTF8, Server: inspector.Version}, conn: conn, inspect: inspector.Inspect,
		tables: map[statement.Name]*catalog.Table{}, answers: map[string]recorded{},
	}
}

func (s *site) describe(name statement.Name) *catalog.Table {
	if s.tables[name] == nil {
		table, err := s.inspect(name)
		check(s.b, err)
		s.tables[name] = table
	}
	return s.tables[name]
}

func (s *site) Admits(_, _ mono.Time) bool { return true }

func (s *site) SourcesOf(string) stamps.Set { return stamps.Set{stamps.Named("")} }

func (s *site) Query(text string) (wire.Table, error) {
	answer, known := s.answers[text]
	if !known {
		began := time.Now()
		result, err := s.conn.Execute(text)
		check(s.b, err)
		answer.took = time.Since(began)
		for _, field := range result.Fields {
			answer.table.Columns = append(answer.table.Columns, []byte(string(field.Data)))
		}
		for row := range result.RowNumber() {
			cells := make([]datum.Cell, len(result.Fields))
			for column := range cells {
				value, _ := result.GetString(row, column)
				null, _ := result.IsNull(row, column)
				cells[column] = datum.Cell{Text: strings.Clone(value), Null: null}
			}
			answer.table.Rows = append(answer.table.Rows, cells)
		}
		s.answers[text] = answer
	}
	s.last, s.waited = text, s.waited+answer.took
	return answer.table, nil
}
