package main

import (
	"crypto/tls"
	"database/sql"
	"errors"
	"net"
	"strings"
	"syscall"
	"testing"

	"github.com/go-sql-driver/mysql"

	"github.com/dotslash-sidecar/dotslash/internal/servers"
	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

// clientIP differs from the address that the proxy's own connections come from.
const clientIP = "127.0.0.9"

// login opens one connection to the node's proxy, which nothing replaces if it is lost.
func login(n *node, secure *tls.Config) (*sql.Conn, error) {
	options := mysql.NewConfig()
	options.User, options.Passwd, options.Addr, options.TLS = servers.AdminUser, servers.AdminPassword, n.settings["mysql.listen"], secure
	options.DialFunc = (&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(clientIP)}}).DialContext
	connector, err := mysql.NewConnector(options)
	if err != nil {
		return nil, err
	}
	db := sql.OpenDB(connector)
	n.t.Cleanup(func() { db.Close() })
	return db.Conn(n.t.Context())
}

func proxyNode(t *testing.T, db *servers.Database, more settings) *node {
	t.Helper()
	return newNode(t, loopback{}, "news").with(settings{"http.listen": "", "mysql.listen": freeAddr(t), "mysql.upstream": db.Addr}).with(more)
}

func TestTheKeysThatGovernLogins(t *testing.T) {
	t.Parallel()
	own := testbed.NewCertificate(t)
	certificate, trusting := own.File, own.Client
	stranger := testbed.NewCertificate(t).File
	db := testbed.MariaDB(t, "--ssl-cert="+certificate, "--ssl-key="+certificate)
	openDatabase(t, db).exec("ALTER USER " + servers.AdminUser + " REQUIRE SSL")
	for name, c := range map[string]struct {
		settings settings
		client   *tls.Config
		refusal  string
	}{
		"TLS on both legs":  {settings{"mysql.tls_cert": certificate, "mysql.tls_key": certificate}, trusting, ""},
		"a plain client":    {nil, nil, `add "tls" to mysql.lend`},
		"TLS is lent":       {settings{"mysql.lend": "tls"}, nil, ""},
		"another authority": {settings{"mysql.lend": "tls", "mysql.upstream_ca": stranger}, nil, "TLS to the database failed"},
		"a plain upstream":  {settings{"mysql.lend": "tls", "mysql.upstream_tls": "false", "mysql.upstream_ca": ""}, nil, "Access denied"},
	} {
		n := proxyNode(t, db, settings{"mysql.upstream_tls": "true", "mysql.upstream_ca": certificate}).with(c.settings).run()
		if _, err := login(n, c.client); (err == nil) != (c.refusal == "") || err != nil && !strings.Contains(err.Error(), c.refusal) {
			t.Errorf("%s: got %v, want %q", name, err, c.refusal)
		}
	}
}

func TestTheKeysThatGovernSessions(t *testing.T) {
	t.Parallel()
	db := openDatabase(t, testbed.MariaDB(t, "--proxy-protocol-networks=127.0.0.1"), "news")
	n := db.behind(proxyNode(t, db.Database, settings{"queries.mode": "on", "mysql.max_connections": "1", "mysql.proxy_protocol": "true"})).run()
	conn, err := login(n, nil)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := login(n, nil); !errors.Is(err, &mysql.MySQLError{Number: 1040}) {
		t.Errorf("a connection too many got %v", err)
	}
	ask := func(query string) (value string) {
		t.Helper()
		if err := conn.QueryRowContext(t.Context(), query).Scan(&value); err != nil && !errors.Is(err, sql.ErrNoRows) {
			t.Fatalf("%s: %v", query, err)
		}
		return value
	}
	if user := ask("SELECT USER()"); user != servers.AdminUser+"@"+clientIP {
		t.Errorf("the database sees %s", user)
	}

	const votes = "SELECT votes FROM news.stories WHERE id = 1"
	n.await("queries hit", func(s status) bool { return ask(votes) == "0" && s.Queries.Hits > 0 })
	db.setVotes("news", 5)
	inTransaction := func() string {
		ask("BEGIN")
		defer ask("COMMIT")
		return ask(votes)
	}
	if got := inTransaction(); got != "5" {
		t.Errorf("by default a transaction read %s", got)
	}
	n.with(settings{"queries.in_transactions": "until-write"}).signal(syscall.SIGHUP)
	n.awaitLog("changed=queries.in_transactions")
	if got := inTransaction(); got != "0" {
		t.Errorf("under until-write a transaction read %s, and not from cache", got)
	}

	n.with(settings{"queries.ttl": "1ms", "queries.stale_if_error": "1h"}).signal(syscall.SIGHUP)
	n.awaitLog("changed=queries.ttl,queries.stale_if_error")
	eventually(t, "the result has expired", func() bool { return ask(votes) == "5" })
	db.Kill()
	eventually(t, "status counts a result served past its TTL", func() bool {
		if got := ask(votes); got != "5" {
			t.Fatalf("with the database down, read %s", got)
		}
		return strings.Contains(dotslash(t, "status", "--admin", n.admin), "served past their TTL")
	})
}
