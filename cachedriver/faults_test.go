package cachedriver_test

import (
	"fmt"
	"io"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/cachedriver"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/wire"
	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

func TestAfterARestartOfTheDatabaseClientsSeeWhatTheyWouldHave(t *testing.T) {
	n := newNodeOn(t, testbed.Database(t), on)
	execute(t, n.root, "CREATE TABLE m (x INT) ENGINE = MEMORY")
	eachDoor(t, func(t *testing.T, through door) {
		const count = "SELECT COUNT(*) FROM m"
		pool, conn := n.open(through), n.connect(through)
		execute(t, pool, "INSERT INTO m VALUES (1)")
		n.warm(conn, count)
		n.database.Stop()
		testbed.Eventually(t, patience, func() error { return wantError(ask(conn, count)) })
		must(t, n.database.Restart(t.Context()))
		// A restart empties such a table, as a crash may undo any table's last writes.
		expect(t, pool, "0", count)
		n.warm(n.connect(through), count)
	})
}

func wantError(answer string) error {
	if !strings.HasPrefix(answer, "error: ") {
		return fmt.Errorf("got %s, want an error", answer)
	}
	return nil
}

func TestAConnectionBusyWithHitsIsNotClosedAsIdle(t *testing.T) {
	n := newNode(t, on)
	busy, idle := n.connect(viaProxy, "wait_timeout=2"), n.connect(viaProxy, "wait_timeout=3")
	n.warm(busy, readOne)
	n.warm(idle, readOne)
	isThere := "SELECT COUNT(*) FROM information_schema.PROCESSLIST WHERE ID = " + ask(idle, "SELECT CONNECTION_ID()")
	testbed.Eventually(t, patience, func() error {
		if expect(t, busy, "10", readOne); ask(n.root, isThere) != "0" {
			return fmt.Errorf("the idle connection is still open")
		}
		return nil
	})
	expect(t, busy, "1", "SELECT 1")
	testbed.Eventually(t, patience, func() error { return wantError(ask(idle, readOne)) })
}

func staleFor(grace time.Duration) cachedriver.Policy {
	policy := withTTL(300 * time.Millisecond)
	policy.StaleIfError = grace
	return policy
}

func (n *node) awaitStaleAnswer(q querier, query string, args ...any) {
	n.t.Helper()
	before := n.Stats().Stale
	n.awaitStats("a stale answer", func(stats cachedriver.Stats) bool {
		expect(n.t, q, "10", query, args...)
		return stats.Stale > before
	})
}

func TestStaleIfErrorWhileTheDatabaseIsDown(t *testing.T) {
	const readPrepared = "SELECT v FROM t WHERE id = ?"
	database := testbed.Database(t)
	eachDoor(t, func(t *testing.T, through door) {
		n := newNodeOn(t, database, staleFor(time.Minute))
		reader, writer, late := n.connect(through), n.connect(through), n.connect(through)
		n.warm(reader, readPrepared, 1)
		for _, conn := range []querier{reader, writer, late} {
			expect(t, conn, "10", readOne)
		}
		database.Kill()
		n.awaitStaleAnswer(reader, readOne)
		n.awaitStaleAnswer(reader, readPrepared, 1)
		must(t, wantError(ask(writer, writeOne)))
		must(t, wantError(ask(n.open(through), readOne))) // Only the database can check a login.
		expect(t, late, "10", readOne)
		n.SetPolicy(staleFor(time.Millisecond))
		testbed.Eventually(t, patience, func() error { return wantError(ask(late, readOne)) })
		must(t, database.Restart(t.Context()))
	})
}

func TestStaleIfErrorWhileTheDatabaseIsSaturated(t *testing.T) {
	database := testbed.Database(t)
	eachDoor(t, func(t *testing.T, through door) {
		n := newNodeOn(t, database, staleFor(time.Minute))
		conn, other := n.connect(through), n.connect(through)
		n.warm(conn, readOne)
		n.warm(other, readOne)
		execute(t, n.root, writeOne)
		must(t, database.Signal(syscall.SIGSTOP))
		n.awaitStaleAnswer(conn, readOne)
		n.awaitStaleAnswer(other, readOne)
		must(t, database.Signal(syscall.SIGCONT))
		expect(t, conn, "b", "SELECT s FROM t WHERE id = 2") // Not the reply that was given up on.
		awaitAnswer(t, conn, "11")
	})
}

func TestStaleIfErrorNeverHidesAWrite(t *testing.T) {
	n := newNodeOn(t, testbed.Database(t), staleFor(time.Minute))
	conn := n.connect(viaProxy)
	n.warm(conn, readOne)
	execute(t, conn, writeOne)
	n.database.Kill()
	must(t, wantError(ask(conn, readOne)))
}

func TestAClientThatDoesNotReadHoldsNobodyUp(t *testing.T) {
	n, v := newNodeWithValve(t, on)
	slow, other := (&tape{node: n, address: n.proxy}).dial(), n.connect(viaProxy)
	for _, size := range []int{3 << 20, 30 << 20} { // One fits the store, and one does not.
		query := fmt.Sprintf("SELECT REPEAT('x', %d) FROM t WHERE id = 1", size)
		for range 20 {
			slow.send(wire.ComQuery, []byte(query))
		}
		testbed.Eventually(t, patience, func() error { return wantSent(v, query) })
		if got := ask(other, query); len(got) != size {
			t.Fatalf("got %.100s", got)
		}
		execute(t, other, writeOne)
		slow = slow.dial()
	}
}

func wantSent(v *valve, text string) error {
	if v.count(text) == 0 {
		return fmt.Errorf("the database never got %s", text)
	}
	return nil
}

func TestAVanishedClientsTransactionEnds(t *testing.T) {
	n := newNode(t, on)
	gone, reader := (&tape{node: n, address: n.proxy}).dial(), n.connect(viaProxy)
	gone.query("BEGIN", "UPDATE t SET v = 0")
	gone.send(wire.ComQuery, []byte("DO SLEEP(600)"))
	n.awaitRunning("SLEEP", 1)
	must(t, gone.conn.Close())
	n.awaitRunning("SLEEP", 0)
	n.warm(reader, readOne)
	expect(t, reader, "10", readOne)
}

func TestAVanishedClientsWriteStillInvalidates(t *testing.T) {
	n := newNode(t, on)
	gone, reader, blocker := (&tape{node: n, address: n.proxy}).dial(), n.connect(viaProxy), n.connect(direct)
	execute(t, blocker, "BEGIN", "SELECT * FROM t FOR UPDATE")
	gone.send(wire.ComQuery, []byte(writeOne))
	n.awaitRunning("UPDATE", 1)
	must(t, gone.conn.Close())
	for range 3 {
		expect(t, reader, "10", readOne)
	}
	execute(t, blocker, "COMMIT")
	n.awaitRunning("UPDATE", 0)
	expect(t, reader, ask(n.root, readOne), readOne)
}

func TestAResultTooLargeToStoreStreamsThrough(t *testing.T) {
	const rows, rowSize = 300, 1 << 20
	n := newNode(t, on)
	execute(t, n.root, "INSERT INTO t VALUES ()"+strings.Repeat(", ()", rows-4))
	c := (&tape{node: n, address: n.proxy}).dial()
	c.send(wire.ComQuery, fmt.Appendf(nil, "SELECT REPEAT('x', %d) FROM t", rowSize))
	before := liveBytes()
	for range 3 {
		_, err := io.CopyN(io.Discard, c.conn, rows/3*rowSize)
		must(t, err)
		if held := liveBytes() - before; held > 16<<20 {
			t.Fatalf("%d bytes are held", held)
		}
	}
}

func liveBytes() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestARestartThatNoConnectionSawIsNoticed(t *testing.T) {
	n := newNodeOn(t, testbed.Database(t), on)
	const count = "SELECT COUNT(*) FROM m"
	perPage := n.open(viaProxy)
	perPage.SetMaxIdleConns(0)
	execute(t, perPage, "CREATE TABLE m (x INT) ENGINE = MEMORY", "INSERT INTO m VALUES (1)")
	n.awaitStats("ten hits", func(stats cachedriver.Stats) bool { return ask(perPage, count) == "1" && stats.Hits >= 10 })
	must(t, n.database.Restart(t.Context()))
	expect(t, perPage, "0", count)
}

// Operators kill slow queries when the database is at its busiest.
func TestAKilledConnectionIsNotTakenForARestart(t *testing.T) {
	n := newNode(t, on)
	testbed.Eventually(t, patience, func() error {
		conn := n.connect(viaProxy)
		n.warm(conn, readOne)
		execute(t, n.root, "KILL "+ask(conn, "SELECT CONNECTION_ID()"))
		must(t, wantError(ask(conn, "SELECT 1")))
		if !n.isHit(n.connect(viaProxy), readOne) { // As is right in the server's first seconds.
			return fmt.Errorf("the entry is gone")
		}
		return nil
	})
}
