//go:build compat

package compat

import (
	"database/sql"
	_ "embed"
	"strings"
	"testing"

	"github.com/dotslash-sidecar/dotslash/internal/servers"
)

// The schema that shop.sql makes, and its account.
const (
	shopSchema   = "shop"
	shopUser     = "shop"
	shopPassword = "shop-password"
)

//go:embed testdata/shop.sql
var shopSQL string

// verb says which part of a client's own interface a step uses.
type verb string

const (
	query    verb = "query"
	prepared verb = "execute" // prepares at first use, and keeps the statement
	begin    verb = "begin"
	commit   verb = "commit"
	rollback verb = "rollback"
)

// caching is how far a sidecar goes, in rising order.
type caching int

const (
	uncached caching = iota
	outsideTransactions
	untilWrite
)

type step struct {
	verb   verb
	sql    string
	values []string // digits are a number, NULL is null, and all else is text
	shows  string   // is in every client's answer
	hitAt  caching  // the least caching at which it must be a hit, if any
}

// line is the step as the programs in testdata/clients read it.
func (s step) line() string {
	return strings.Join(append([]string{string(s.verb), s.sql}, s.values...), "\t") + "\n"
}

func (s step) mustHit(c caching) bool { return s.hitAt != uncached && c >= s.hitAt }

// script is what every client does.
func script() (steps []step) {
	do := func(v verb, sql, shows string, values ...string) {
		steps = append(steps, step{verb: v, sql: sql, values: values, shows: shows})
	}
	twice := func(hitAt caching, v verb, sql, shows string, values ...string) {
		do(v, sql, shows, values...)
		steps = append(steps, step{verb: v, sql: sql, values: values, shows: shows, hitAt: hitAt})
	}
	const (
		kind  = "SELECT * FROM kinds WHERE id = ?"
		item  = "SELECT * FROM items WHERE name = ?"
		names = "SELECT list FROM names"
		add   = "INSERT INTO items (name, note) VALUES (?, ?)"
	)

	twice(outsideTransactions, query, "SELECT * FROM kinds ORDER BY id", "Ægir 海燕 🌊")
	twice(outsideTransactions, prepared, kind, "18446744073709551615", "1")
	twice(outsideTransactions, prepared, kind, "00000000-0000", "2")
	twice(outsideTransactions, prepared, kind, "", "3")
	twice(outsideTransactions, prepared, kind, "", "NULL")
	twice(outsideTransactions, prepared, "SELECT western FROM kinds WHERE label = ? AND small > ?", "café", "Ægir 海燕 🌊", "7")

	twice(outsideTransactions, query, names, "anchor+buoy")
	twice(outsideTransactions, prepared, item, "", "cleat")
	do(prepared, add, "", "cleat", "bronze")
	twice(outsideTransactions, query, names, "anchor+buoy+cleat")
	twice(outsideTransactions, prepared, item, "bronze", "cleat")
	do(query, "UPDATE items SET note = 'steel' WHERE name = 'cleat'", "")
	twice(outsideTransactions, prepared, item, "steel", "cleat")
	twice(outsideTransactions, query, "SELECT name FROM history", "")
	do(prepared, "DELETE FROM items WHERE id = ?", "", "2")
	twice(outsideTransactions, query, "SELECT name FROM history", "buoy")

	do(prepared, add, "1062", "cleat", "NULL")
	do(query, "SELECT nothing FROM items", "1054")

	do(begin, "", "")
	twice(untilWrite, query, names, "anchor+cleat")
	do(prepared, add, "", "davit", "NULL")
	do(query, names, "anchor+cleat+davit")
	do(rollback, "", "")
	twice(outsideTransactions, query, names, "anchor+cleat")
	do(begin, "", "")
	do(prepared, add, "", "ensign", "NULL")
	do(commit, "", "")
	twice(outsideTransactions, query, names, "anchor+cleat+ensign")

	do(query, "ALTER TABLE items ADD colour VARCHAR(9) DEFAULT 'green'", "")
	twice(outsideTransactions, query, "SELECT * FROM items ORDER BY id", "green")
	do(prepared, item, "green", "cleat") // The reply that announces the new column is not stored.
	twice(outsideTransactions, prepared, item, "green", "cleat")
	return steps
}

// route is a way to a fresh copy of the shop.
type route struct {
	addr    string
	caching caching
	sidecar *sidecar // nil if it is direct
	db      *sql.DB
}

// compareRoutes expects the same answers directly and through sidecars with each degree of caching.
func compareRoutes(t *testing.T, database *servers.Database, answers func(*testing.T, route) []string) {
	db := connect(t, database)
	execute(t, db, shopSQL)
	want := answers(t, route{addr: database.Addr, db: db})
	for degree, setting := range []string{
		uncached: "queries.mode=off", outsideTransactions: "queries.mode=on", untilWrite: "queries.in_transactions=until-write",
	} {
		t.Run(setting, func(t *testing.T) {
			execute(t, db, shopSQL)
			proxy := startSidecar(t, database, setting)
			for i, got := range answers(t, route{addr: proxy.addr, caching: caching(degree), sidecar: &proxy, db: db}) {
				if got != want[i] {
					t.Errorf("answer %d differs %s", i, difference(got, want[i]))
				}
			}
			counted := proxy.counts(t)
			if t.Logf("%+v", counted); (counted.Hits == 0) != (caching(degree) == uncached) {
				t.Error("want hits if caching is on, and only then")
			}
		})
	}
}

// expectHit runs a read. By the sidecar's count it must be a hit, and by the database's it must not have arrived.
func (r route) expectHit(t *testing.T, what string, read func()) {
	t.Helper()
	counted, selected := r.sidecar.counts(t), selects(t, r.db)
	read()
	counted, selected = r.sidecar.counts(t).since(counted), selects(t, r.db)-selected
	if counted.Hits != 1 || selected != 0 {
		t.Errorf("%s was no hit: %+v, and %d SELECTs reached the database", what, counted, selected)
	}
}
