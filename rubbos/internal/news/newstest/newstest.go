// Package newstest gives a test the news site, on a private MariaDB.
package newstest

import (
	"database/sql"
	"log/slog"
	"net/http/httptest"
	"testing"

	"github.com/dotslash-sidecar/dotslash/internal/testbed"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/news/dataset"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/news/site"
)

// Site is a running site with a week of stories.
type Site struct {
	*httptest.Server
	DB *sql.DB
}

// Database is an empty database.
func Database(t *testing.T) *sql.DB {
	t.Helper()
	server := testbed.MariaDB(t)
	if _, err := open(t, server.DSN("")).Exec("CREATE DATABASE news"); err != nil {
		t.Fatal(err)
	}
	return open(t, server.DSN("news")+"?interpolateParams=true")
}

func open(t *testing.T, dsn string) *sql.DB {
	t.Helper()
	db, err := sql.Open("mysql", dsn)
	if err != nil {
		t.Fatal(err)
	}
	db.SetMaxIdleConns(16)
	t.Cleanup(func() { _ = db.Close() })
	return db
}

// Start seeds a database and serves the site from it.
func Start(t *testing.T) Site {
	t.Helper()
	db := Database(t)
	if err := dataset.Seed(t.Context(), db, dataset.Options{Scale: 0.01, Seed: 1}); err != nil {
		t.Fatal(err)
	}
	server := httptest.NewServer(site.New(db, slog.New(slog.NewTextHandler(t.Output(), nil))))
	t.Cleanup(server.Close)
	return Site{server, db}
}

// Value is the answer to a query for one value.
func Value[T any](t *testing.T, db *sql.DB, query string, args ...any) (value T) {
	t.Helper()
	if err := db.QueryRow(query, args...).Scan(&value); err != nil {
		t.Fatalf("%s: %v", query, err)
	}
	return value
}
