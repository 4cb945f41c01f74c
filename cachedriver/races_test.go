package cachedriver_test

import (
	"bytes"
	"context"
	"database/sql"
	"fmt"
	"net/http"
	"net/http/httptest"
	"runtime"
	"testing"

	"github.com/dotslash-sidecar/dotslash/cachedriver"
	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

func newNodeWithValve(t *testing.T, policy cachedriver.Policy, options ...option) (*node, *valve) {
	v := newValve(t, shared.Addr)
	return newNode(t, policy, append(options, v.inPlace)...), v
}

// A read misses, a write commits, the old result arrives: it must not be served.
func TestAResultThatArrivesAfterAWriteIsNotKept(t *testing.T) {
	eachDoorAndStore(t, func(t *testing.T, through door, store option) {
		n, v := newNodeWithValve(t, on, store)
		slow, other := n.connect(through), n.connect(through)
		n.warm(slow, "SELECT s FROM t")
		release := v.hold(slow, readOne)
		execute(t, other, writeOne)
		if got := release(); got != "10" {
			t.Fatalf("the race was not forced: the held read gave %s", got)
		}
		expect(t, other, "11", readOne)
		expect(t, slow, "11", readOne)
		n.warm(other, readOne)
	})
}

// The write has committed and its reply is on the way: a reader may have seen its effect elsewhere.
func TestAWriteCountsFromWhenItIsSent(t *testing.T) {
	eachDoor(t, func(t *testing.T, through door) {
		n, v := newNodeWithValve(t, on)
		writer, reader := n.connect(through), n.connect(through)
		n.warm(reader, readOne)
		v.hold(writer, writeOne)
		expect(t, reader, "11", readOne)
	})
}

func TestConcurrentMissesShareOneQuery(t *testing.T) {
	eachDoorAndStore(t, func(t *testing.T, through door, store option) {
		n, v := newNodeWithValve(t, on, store)
		var conns []*sql.Conn
		for range 20 {
			conns = append(conns, n.connect(through))
		}
		n.warm(conns[0], "SELECT s FROM t")
		var answers []func() string
		answers = append(answers, v.hold(conns[0], readOne))
		for _, conn := range conns[1:] {
			answers = append(answers, askLater(conn, readOne))
		}
		awaitWaiters(t, len(conns)-1)
		for _, answer := range answers {
			if got := answer(); got != "10" {
				t.Errorf("got %s", got)
			}
		}
		if count := v.count(readOne); count != 1 {
			t.Errorf("the database got the query %d times", count)
		}
	})
}

func TestASharedReadDoesNotHideTheWaitersOwnWrite(t *testing.T) {
	for name, policy := range map[string]cachedriver.Policy{"local": on, "off": unwatched} {
		t.Run(name, func(t *testing.T) {
			eachDoor(t, func(t *testing.T, through door) {
				n, v := newNodeWithValve(t, policy)
				slow, writer := n.connect(through), n.connect(through)
				n.warm(slow, "SELECT s FROM t")
				v.hold(slow, readOne)
				execute(t, writer, writeOne)
				expect(t, writer, "11", readOne)
			})
		})
	}
}

// reloading runs visit as the app would while it serves a request that has this header.
func (n *node) reloading(through door, header http.Header, visit func(context.Context)) {
	if through == viaProxy && cachedriver.WantsFresh(header) {
		defer n.Bypass()()
	}
	request := httptest.NewRequest(http.MethodGet, "/", nil)
	request.Header = header
	app := http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { visit(r.Context()) })
	cachedriver.Middleware(app).ServeHTTP(httptest.NewRecorder(), request)
}

func expectUnder(ctx context.Context, t *testing.T, conn *sql.Conn, want, query string, args ...any) {
	t.Helper()
	rows, err := conn.QueryContext(ctx, query, args...)
	if got := render(rows, err, false); got != want {
		t.Errorf("%s gives %s, want %s", query, got, want)
	}
}

func TestAReloadReadsAfreshAndStoresTheResult(t *testing.T) {
	const readPrepared = "SELECT v FROM t WHERE id = ?"
	eachDoorAndStore(t, func(t *testing.T, through door, store option) {
		n := newNode(t, on, store)
		conn := n.connect(through)
		n.warm(conn, readOne)
		n.warm(conn, readPrepared, 1)
		execute(t, n.root, writeOne)
		for _, request := range []struct{ cacheControl, want string }{{"max-age=60", "10"}, {"no-cache", "11"}} {
			n.reloading(through, http.Header{"Cache-Control": {request.cacheControl}}, func(ctx context.Context) {
				expectUnder(ctx, t, conn, request.want, readOne)
				expectUnder(ctx, t, conn, request.want, readPrepared, 1)
			})
		}
		execute(t, n.root, "UPDATE t SET v = 12")
		expect(t, conn, "11", readOne)
		expect(t, conn, "11", readPrepared, 1)
	})
}

func TestAReloadDoesNotJoinAnOlderRead(t *testing.T) {
	eachDoor(t, func(t *testing.T, through door) {
		n, v := newNodeWithValve(t, on)
		slow, other := n.connect(through), n.connect(through)
		n.warm(slow, "SELECT s FROM t")
		release := v.hold(slow, readOne)
		execute(t, n.root, writeOne)
		n.reloading(through, http.Header{"Pragma": {"no-cache"}}, func(ctx context.Context) { expectUnder(ctx, t, other, "11", readOne) })
		// The older result arrives last, and must not replace the newer.
		release()
		expect(t, other, "11", readOne)
	})
}

func TestACommentBypassesTheCache(t *testing.T) {
	eachDoor(t, func(t *testing.T, through door) {
		n := newNode(t, on)
		conn := n.connect(through)
		n.warm(conn, readOne)
		execute(t, n.root, writeOne)
		expect(t, conn, "11", "/* dotslash:no-cache */ "+readOne)
		execute(t, n.root, "UPDATE t SET v = 12")
		expect(t, conn, "11", readOne)
	})
}

func TestWantsFresh(t *testing.T) {
	for _, c := range []struct {
		field, value string
		want         bool
	}{
		{"Cache-Control", "no-cache", true},
		{"Cache-Control", "private, No-Cache", true},
		{"Cache-Control", "max-age=0", true},
		{"Cache-Control", `max-age="00"`, true},
		{"Pragma", "no-cache", true},
		{"Cache-Control", "max-age=10", false},
		{"Cache-Control", "max-age=", false},
		{"Cache-Control", "s-maxage=0", false},
		{"Pragma", "max-age=0", false},
		{"Accept", "no-cache", false},
	} {
		if got := cachedriver.WantsFresh(http.Header{c.field: {c.value}}); got != c.want {
			t.Errorf("%s: %s gives %t", c.field, c.value, got)
		}
	}
}

// awaitWaiters looks at the goroutines, since nothing else shows that a read is waiting for another.
func awaitWaiters(t *testing.T, count int) {
	t.Helper()
	testbed.Eventually(t, patience, func() error {
		stacks := make([]byte, 8<<20)
		if waiting := bytes.Count(stacks[:runtime.Stack(stacks, true)], []byte(").awaitFlight(")); waiting != count {
			return fmt.Errorf("%d reads are waiting, want %d", waiting, count)
		}
		return nil
	})
}
