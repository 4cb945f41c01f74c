package testbed_test

import (
	"database/sql"
	"testing"

	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

func TestMariaDBKeepsItsDataOverARestart(t *testing.T) {
	server := testbed.MariaDB(t)
	db, err := sql.Open("mysql", server.DSN(""))
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	db.SetMaxIdleConns(0)
	if _, err := db.Exec("CREATE DATABASE kept"); err != nil {
		t.Fatal(err)
	}
	if err := server.Restart(t.Context()); err != nil {
		t.Fatal(err)
	}
	if _, err := db.Exec("USE kept"); err != nil {
		t.Fatal(err)
	}
}
