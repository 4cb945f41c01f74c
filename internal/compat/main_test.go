//go:build compat

package compat

import (
	"database/sql"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/dotslash-sidecar/dotslash/internal/servers"
)

// binary is dotslash, built as for a release.
var binary string

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "dotslash")
	if err != nil {
		log.Fatal(err)
	}
	binary = filepath.Join(dir, "dotslash")
	build := exec.Command("go", "build", "-trimpath", "-o", binary, "../../cmd/dotslash")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	code := 1
	if output, err := build.CombinedOutput(); err != nil {
		log.Printf("building dotslash: %v\n%s", err, output)
	} else {
		code = m.Run()
	}
	_ = os.RemoveAll(dir)
	os.Exit(code)
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func program(t testing.TB, name, debianPackage string) string {
	t.Helper()
	path, err := servers.Find(name, debianPackage)
	must(t, err)
	return path
}

// connect goes to the database itself.
func connect(t testing.TB, database *servers.Database) *sql.DB {
	t.Helper()
	db, err := sql.Open("mysql", database.DSN("")+"?multiStatements=true")
	must(t, err)
	t.Cleanup(func() { _ = db.Close() })
	return db
}

func execute(t testing.TB, db *sql.DB, statements string) {
	t.Helper()
	_, err := db.ExecContext(t.Context(), statements)
	must(t, err)
}

// selects is the database's own count, over all connections.
func selects(t testing.TB, db *sql.DB) (count int) {
	t.Helper()
	var name string
	must(t, db.QueryRowContext(t.Context(), "SHOW GLOBAL STATUS LIKE 'Com_select'").Scan(&name, &count))
	return count
}

// difference shows where two texts part.
func difference(got, want string) string {
	at := 0
	for at < min(len(got), len(want)) && got[at] == want[at] {
		at++
	}
	from := max(0, at-100)
	return fmt.Sprintf("from byte %d on,\n got %.300q\nwant %.300q", from, got[from:], want[from:])
}
