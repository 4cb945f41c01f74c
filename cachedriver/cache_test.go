package cachedriver_test

import (
	"context"
	"errors"
	"net"
	"strings"
	"testing"

	"github.com/dotslash-sidecar/dotslash/cachedriver"
	"github.com/dotslash-sidecar/dotslash/internal/servers"
	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

// tunnelTo makes a node a rescuer of origin.
func tunnelTo(origin *node, users ...string) option {
	return func(o *cachedriver.Options) {
		o.Upstream, o.SchemaDSN = "", ""
		o.Tunnel = func(context.Context) (net.Conn, error) {
			near, far := net.Pipe()
			go origin.ServeTunnel(far, users)
			return near, nil
		}
	}
}

func TestARescuerCachesTheOriginsDatabase(t *testing.T) {
	origin := newNode(t, on)
	rescuer := origin.beside(on, tunnelTo(origin, servers.AdminUser))
	here, there := origin.connect(viaProxy), rescuer.connect(viaProxy)
	origin.warm(here, readOne)
	rescuer.warm(there, readOne)
	// Only a description from the origin tells that another column has no bearing.
	if execute(t, there, "UPDATE t SET s = 'z'"); !rescuer.isHit(there, readOne) {
		t.Error("a write to another column invalidated the rescuer's entry")
	}
	execute(t, there, writeOne)
	expect(t, there, "11", readOne)
	expect(t, here, "11", readOne)
}

func TestATunnelAdmitsOnlyTheListedUsers(t *testing.T) {
	origin := newNode(t, on)
	rescuer := origin.beside(on, tunnelTo(origin, "app"))
	expectError(t, rescuer.open(viaProxy), "rescue.sql_users")
}

func TestShutdownLetsATransactionEnd(t *testing.T) {
	n := newNode(t, on)
	idle, busy := n.connect(viaProxy), n.connect(viaProxy)
	expect(t, idle, "10", readOne)
	execute(t, busy, "BEGIN", writeOne)
	ended := make(chan error)
	go func() { ended <- n.Shutdown(t.Context()) }()
	testbed.Eventually(t, patience, func() error {
		if servers.Listening(n.proxy)() == nil {
			return errors.New("the proxy still listens")
		}
		return nil
	})
	execute(t, busy, "UPDATE t SET v = v + 1", "COMMIT")
	must(t, <-ended)
	expect(t, n.root, "12", readOne)
	expectError(t, idle, "connection")
}

func TestShutdownEndsWithItsContext(t *testing.T) {
	n := newNode(t, on)
	execute(t, n.connect(viaProxy), "BEGIN", writeOne)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := n.Shutdown(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	expect(t, n.root, "10", readOne+" FOR UPDATE")
}

func TestClientsAreToldWhenTheDatabaseIsUnreachable(t *testing.T) {
	n := newNode(t, on, func(o *cachedriver.Options) { o.Upstream = testbed.FreeAddr(t, "127.0.0.1") })
	expectError(t, n.open(viaProxy), "cannot reach the database")
}

func TestAClientPastTheLimitGetsError1040(t *testing.T) {
	n := newNode(t, on, func(o *cachedriver.Options) { o.MaxConnections = 1 })
	first := n.open(viaProxy)
	expect(t, first, "10", readOne)
	expectError(t, n.open(viaProxy), "Error 1040")
	must(t, first.Close())
	awaitAnswer(t, n.open(viaProxy), "10")
}

func TestCheckNamesWhatIsWrong(t *testing.T) {
	execute(t, open(t, "mysql", shared.DSN("")), "CREATE USER IF NOT EXISTS blind IDENTIFIED BY 'blind'")
	nobody := testbed.FreeAddr(t, "127.0.0.1")
	for _, c := range []struct {
		options     cachedriver.Options
		part, cause string
	}{
		{cachedriver.Options{Upstream: shared.Addr}, "mysql.upstream", ""},
		{cachedriver.Options{Upstream: shared.Socket}, "mysql.upstream", ""},
		{cachedriver.Options{Upstream: nobody}, "mysql.upstream", "no database at"},
		{cachedriver.Options{Upstream: shared.Addr, ProxyProtocol: true}, "mysql.upstream", "proxy_protocol_networks"},
		{cachedriver.Options{SchemaDSN: shared.DSN("")}, "mysql.schema_dsn", ""},
		{cachedriver.Options{SchemaDSN: "blind:wrong@tcp(" + shared.Addr + ")/"}, "mysql.schema_dsn", "Access denied"},
		{cachedriver.Options{SchemaDSN: "blind:blind@tcp(" + shared.Addr + ")/"}, "mysql.schema_dsn", "GRANT SELECT, SHOW VIEW, TRIGGER"},
		{cachedriver.Options{Memcached: []string{memcached.Addr}}, "queries.memcached", ""},
		{cachedriver.Options{Memcached: []string{nobody}}, "queries.memcached", "no memcached at"},
	} {
		findings := cachedriver.Check(t.Context(), c.options)
		if len(findings) != 1 || findings[0].Part != c.part {
			t.Fatalf("%+v gives %+v", c.options, findings)
		}
		if err := findings[0].Err; (err == nil) != (c.cause == "") || err != nil && !strings.Contains(err.Error(), c.cause) {
			t.Errorf("%+v gives %v, want %q", c.options, err, c.cause)
		}
	}
}
