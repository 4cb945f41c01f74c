package cachedriver_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/dotslash-sidecar/dotslash/cachedriver"
	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

func TestADriverWithoutASidecarCachesNothing(t *testing.T) {
	n := newNode(t, on)
	n.admin = testbed.FreeAddr(t, "127.0.0.1")
	conn := n.connect(viaDriver)
	for v := range 3 {
		execute(t, n.root, fmt.Sprint("UPDATE t SET v = ", v))
		expect(t, conn, fmt.Sprint(v), readOne)
	}
}

func TestADriverStopsCachingWhenItsSidecarGoes(t *testing.T) {
	n := newNode(t, on)
	conn := n.connect(viaDriver)
	n.warm(conn, readOne)
	must(t, n.Shutdown(t.Context()))
	execute(t, n.root, writeOne)
	awaitAnswer(t, conn, "11")
}

func TestADriverStopsCachingWhenItsSidecarHangs(t *testing.T) {
	n := newNode(t, on)
	v := newValve(t, n.admin)
	n.admin = v.address
	conn := n.connect(viaDriver)
	n.warm(conn, readOne)
	hang := &trap{[]byte("Ping"), make(chan struct{}), make(chan struct{})}
	defer close(hang.released)
	v.trap.Store(hang)
	<-hang.sprung
	// The write returns once the driver's lease has run out.
	execute(t, n.connect(viaProxy), writeOne)
	expect(t, conn, "11", readOne)
}

func TestAWriteThroughOneDoorShowsAtOnceAtTheOthers(t *testing.T) {
	n := newNode(t, on)
	// Under another address of the sidecar a driver has an engine of its own, as in another process.
	second := *n
	second.admin = newValve(t, n.admin).address
	conns := []*sql.Conn{n.connect(viaProxy), n.connect(viaDriver), second.connect(viaDriver)}
	n.awaitStats("two drivers", func(s cachedriver.Stats) bool { return s.Drivers == 2 })
	for round := range 12 {
		for _, conn := range conns {
			n.warm(conn, readOne)
		}
		before, _ := n.Writes()
		execute(t, conns[round%len(conns)], fmt.Sprint("UPDATE t SET v = ", round))
		for _, conn := range conns {
			expect(t, conn, fmt.Sprint(round), readOne)
		}
		if after, _ := n.Writes(); after == before {
			t.Errorf("write %d was not counted", round)
		}
	}
}

func TestADriverThatGoesThroughTheProxyIsCountedOnce(t *testing.T) {
	n := newNode(t, on)
	n.upstream = n.proxy
	pool := n.open(viaDriver)
	for range 5 {
		expect(t, pool, "10", readOne)
	}
	must(t, pool.Close())
	n.awaitStats("each read once", func(s cachedriver.Stats) bool { return s.Hits == 4 && s.Misses == 1 && s.Queries == 1 })
}

func TestAStandbysDriverFollowsTheStandbysCache(t *testing.T) {
	own := newNode(t, cachedriver.Policy{})
	standby := own.beside(on)
	admin := httptest.NewServer(cachedriver.DriverHandler(own.Cache, standby.Cache))
	t.Cleanup(admin.Close)
	own.admin = admin.Listener.Addr().String()
	standby.admin, standby.upstream = own.admin, standby.proxy
	standby.warm(standby.connect(viaDriver), readOne)
	standby.awaitStats("the driver's hit", func(s cachedriver.Stats) bool { return s.Hits > 0 && s.Drivers == 1 })
	conn := own.connect(viaDriver)
	ask(conn, readOne)
	if own.isHit(conn, readOne) {
		t.Error("the rescuer's own site is cached")
	}
}

func TestADriverThatNamesItsOriginFollowsThatStandbyAlone(t *testing.T) {
	own := newNode(t, on)
	standby := own.beside(on, func(o *cachedriver.Options) { o.Namespace = "news" })
	admin := httptest.NewServer(cachedriver.DriverHandler(own.Cache, standby.Cache))
	t.Cleanup(admin.Close)
	standby.admin = admin.Listener.Addr().String()
	stray := standby.connect(viaDriver, "dotslashOrigin=shop")
	ask(stray, readOne)
	if standby.isHit(stray, readOne) {
		t.Error("a driver of an unknown origin caches")
	}
	standby.warm(standby.connect(viaDriver, "dotslashOrigin=news"), readOne)
	standby.awaitStats("the driver's hit", func(s cachedriver.Stats) bool { return s.Hits > 0 && s.Drivers == 1 })
	if drivers := own.Stats().Drivers; drivers != 0 {
		t.Errorf("%d drivers follow the rescuer's own site", drivers)
	}
}

func TestTheDriverGivesTheInnerDriversValuesAndErrors(t *testing.T) {
	n := newNode(t, on)
	execute(t, n.root, "CREATE TABLE e (at DATETIME)", "INSERT INTO e VALUES ('2024-05-01 12:00:00')")
	conn := n.connect(viaDriver, "parseTime=true", "loc=UTC")
	n.warm(conn, "SELECT at FROM e")
	var at time.Time
	must(t, conn.QueryRowContext(t.Context(), "SELECT at FROM e").Scan(&at))
	if want := time.Date(2024, 5, 1, 12, 0, 0, 0, time.UTC); !at.Equal(want) {
		t.Errorf("got %v, want %v", at, want)
	}
	_, err := conn.ExecContext(t.Context(), "INSERT INTO t (id) VALUES (?)", 1)
	if refusal, ok := errors.AsType[*mysql.MySQLError](err); !ok || refusal.Number != 1062 {
		t.Errorf("a duplicate key gives %v", err)
	}
}

func TestACancelledQueryReturnsAndThePoolGoesOn(t *testing.T) {
	n := newNode(t, on)
	pool, locker := n.open(viaDriver), n.connect(direct)
	execute(t, locker, "LOCK TABLES t WRITE")
	ctx, cancel := context.WithCancel(t.Context())
	failed := make(chan error)
	go func() { failed <- pool.QueryRowContext(ctx, readOne).Scan(new(int)) }()
	n.awaitRunning(readOne, 1)
	cancel()
	if err := <-failed; !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	execute(t, locker, "UNLOCK TABLES")
	expect(t, pool, "10", readOne)
}

func TestAWrongDSNNamesItsCause(t *testing.T) {
	for dsn, cause := range map[string]string{
		"a@tcp(127.0.0.1:1)/s?dotslashAdmin=9900": "host:port",
		"a@carrier(pigeon)/s":                     "carrier",
		"a@tcp(127.0.0.1:1)":                      "slash",
	} {
		if _, err := sql.Open("dotslash", dsn); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s gives %v", dsn, err)
		}
	}
}
