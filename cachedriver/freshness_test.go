package cachedriver_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/cachedriver"
	"github.com/dotslash-sidecar/dotslash/internal/servers"
	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

const (
	readOne  = "SELECT v FROM t WHERE id = 1"
	writeOne = "UPDATE t SET v = 11 WHERE id = 1"
)

func withTTL(ttl time.Duration) cachedriver.Policy {
	policy := on
	policy.TTL = ttl
	return policy
}

var unwatched = cachedriver.Policy{Active: true, TTL: time.Minute, Invalidation: cachedriver.InvalidationOff}

// awaitAnswer waits until readOne shows what a driver learns a moment late.
func awaitAnswer(t *testing.T, q querier, want string) {
	t.Helper()
	testbed.Eventually(t, patience, func() error {
		if got := ask(q, readOne); got != want {
			return fmt.Errorf("%s gives %s, want %s", readOne, got, want)
		}
		return nil
	})
}

func TestAnUnseenWriteShowsWithinATTLUnderASecond(t *testing.T) {
	const ttl = 400 * time.Millisecond
	eachDoorAndStore(t, func(t *testing.T, through door, store option) {
		n := newNode(t, withTTL(ttl), store)
		conn := n.connect(through)
		n.warm(conn, readOne)
		execute(t, n.root, writeOne)
		written := time.Now()
		testbed.Eventually(t, patience, func() error {
			age := time.Since(written)
			if got := ask(conn, readOne); got != "11" {
				if age > ttl {
					t.Fatalf("got %s when asked %v after the write", got, age)
				}
				return fmt.Errorf("got %s", got)
			}
			return nil
		})
	})
}

func TestAListingsFirstPageIsStoredWithOneQuery(t *testing.T) {
	conn := newNode(t, on).connect(viaProxy)
	selects := func() (count int) {
		must(t, conn.QueryRowContext(t.Context(), "SHOW SESSION STATUS LIKE 'Com_select'").Scan(new(string), &count))
		return count
	}
	ask(conn, readOne)
	for limit, want := range map[string]int{"0, 2": 1, "2 OFFSET 0": 1, "1, 2": 2, "2 OFFSET 1": 2} {
		before := selects()
		if ask(conn, "SELECT v FROM t LIMIT "+limit); selects()-before != want {
			t.Errorf("LIMIT %s took %d queries, want %d", limit, selects()-before, want)
		}
	}
}

func TestALoweredTTLAppliesToStoredEntries(t *testing.T) {
	eachDoorAndStore(t, func(t *testing.T, through door, store option) {
		n := newNode(t, withTTL(45*24*time.Hour), store)
		conn := n.connect(through)
		n.warm(conn, readOne)
		execute(t, n.root, writeOne)
		expect(t, conn, "10", readOne)
		n.SetPolicy(withTTL(time.Millisecond))
		awaitAnswer(t, conn, "11")
	})
}

func TestWithInvalidationOffOnlyResultsWithRowsAreKept(t *testing.T) {
	const readNew = "SELECT v FROM t WHERE id = 4"
	eachDoorAndStore(t, func(t *testing.T, through door, store option) {
		n := newNode(t, unwatched, store)
		conn := n.connect(through)
		n.warm(conn, readOne)
		expect(t, conn, "", readNew)
		execute(t, conn, writeOne, "INSERT INTO t VALUES (4, 40, 'd')")
		expect(t, conn, "10", readOne)
		expect(t, conn, "40", readNew)
	})
}

func TestWithInvalidationOnEmptyResultsAreKept(t *testing.T) {
	eachDoorAndStore(t, func(t *testing.T, through door, store option) {
		n := newNode(t, on, store)
		n.warm(n.connect(through), "SELECT v FROM t WHERE id = 4")
	})
}

func TestWhileInactiveNothingIsCached(t *testing.T) {
	eachDoor(t, func(t *testing.T, through door) {
		n := newNode(t, cachedriver.Policy{})
		conn := n.connect(through)
		for v := range 3 {
			execute(t, n.root, fmt.Sprint("UPDATE t SET v = ", v))
			expect(t, conn, fmt.Sprint(v), readOne)
		}
		n.awaitStats("three queries and nothing else", func(s cachedriver.Stats) bool {
			return s.Queries == 3 && s.Hits+s.Misses+s.Bypasses == 0 && s.Wait > 0
		})
	})
}

func TestEntriesDoNotOutliveAPause(t *testing.T) {
	eachDoorAndStore(t, func(t *testing.T, through door, store option) {
		n := newNode(t, on, store)
		conn := n.connect(through)
		n.warm(conn, readOne)
		n.SetPolicy(cachedriver.Policy{})
		execute(t, n.root, writeOne)
		n.SetPolicy(on)
		n.warm(conn, "SELECT s FROM t")
		awaitAnswer(t, conn, "11")
	})
}

func TestWhatAConnectionDidWhileInactiveStillCounts(t *testing.T) {
	eachDoor(t, func(t *testing.T, through door) {
		n := newNode(t, cachedriver.Policy{})
		plain, coarse, hidden := n.connect(through), n.connect(through), n.connect(through)
		execute(t, coarse, "SET div_precision_increment = 1")
		execute(t, hidden, "CREATE TEMPORARY TABLE t AS SELECT 1 AS id, 0 AS v")
		n.SetPolicy(on)
		const query = "SELECT v / 4 FROM t WHERE id = 1"
		n.warm(plain, query)
		n.warm(coarse, query)
		expect(t, plain, "2.5000", query)
		expect(t, coarse, "2.5", query)
		expect(t, hidden, "0.0000", query)
	})
}

func TestAWriteThatBeganWhileInactiveInvalidatesWhenItCommits(t *testing.T) {
	eachDoor(t, func(t *testing.T, through door) {
		n := newNode(t, cachedriver.Policy{})
		writer, reader := n.connect(through), n.connect(through)
		execute(t, writer, "BEGIN", writeOne)
		n.SetPolicy(on)
		testbed.Eventually(t, patience, func() error {
			if expect(t, reader, "10", readOne); n.Stats().Misses < 2 {
				return fmt.Errorf("caching has not started: %+v", n.Stats())
			}
			return nil
		})
		execute(t, writer, "COMMIT")
		expect(t, reader, "11", readOne)
		n.warm(reader, readOne)
	})
}

func TestASnapshotFromWhileInactiveIsNeitherServedNorShared(t *testing.T) {
	eachDoor(t, func(t *testing.T, through door) {
		n := newNode(t, cachedriver.Policy{})
		old, other := n.connect(through), n.connect(through)
		execute(t, old, "BEGIN")
		expect(t, old, "10", readOne)
		execute(t, n.root, writeOne)
		policy := on
		policy.InTransactions = cachedriver.InTransactionsUntilWrite
		n.SetPolicy(policy)
		n.warm(other, "SELECT s FROM t")
		expect(t, old, "10", readOne)
		expect(t, other, "11", readOne)
		n.warm(other, readOne)
		expect(t, old, "10", readOne)
	})
}

func TestAProcedureOnEveryPageDoesNotMultiplyTheDatabasesWork(t *testing.T) {
	const pages = 900
	v := newValve(t, shared.Addr)
	n := newNode(t, on, v.inPlace, func(o *cachedriver.Options) { o.SchemaDSN = servers.AdminDSN(v.address, "") })
	caller, reader := n.connect(viaProxy), n.connect(viaProxy)
	execute(t, caller, "CREATE PROCEDURE p() DO 1")
	for range pages {
		execute(t, caller, "CALL p()")
		expect(t, reader, "10", readOne)
	}
	if described := v.count("information_schema.TABLES"); described > pages/2 {
		t.Errorf("the table was described %d times", described)
	}
	n.warm(reader, readOne)
}
