package cachedriver_test

import (
	"bytes"
	"net"
	"regexp"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/cachedriver"
)

// valve stands before a server, counts what passes, and can hold a reply back, so that a test
// decides the order of a race.
type valve struct {
	t       testing.TB
	address string
	trap    atomic.Pointer[trap]

	mu   sync.Mutex
	sent []byte
}

type trap struct {
	text             []byte
	sprung, released chan struct{}
}

func newValve(t testing.TB, database string) *valve {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	v := &valve{t: t, address: listener.Addr().String()}
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go v.relay(client, database)
		}
	}()
	return v
}

func (v *valve) inPlace(o *cachedriver.Options) { o.Upstream = v.address }

func (v *valve) relay(client net.Conn, database string) {
	defer client.Close()
	server, err := net.Dial("tcp", database)
	if err != nil {
		return
	}
	var caught atomic.Pointer[trap]
	go pump(server, client, func(command []byte) {
		v.mu.Lock()
		v.sent = append(v.sent, command...)
		v.mu.Unlock()
		if set := v.trap.Load(); set != nil && bytes.Contains(command, set.text) && v.trap.CompareAndSwap(set, nil) {
			caught.Store(set)
		}
	})
	pump(client, server, func([]byte) {
		if set := caught.Swap(nil); set != nil {
			close(set.sprung)
			<-set.released
		}
	})
}

func pump(to, from net.Conn, see func([]byte)) {
	defer to.Close()
	buffer := make([]byte, 64<<10)
	for {
		n, err := from.Read(buffer)
		if err != nil {
			return
		}
		see(buffer[:n])
		if _, err := to.Write(buffer[:n]); err != nil {
			return
		}
	}
}

// hold runs a statement until the database has answered it, and keeps the answer back until release.
func (v *valve) hold(q querier, statement string) (release func() string) {
	v.t.Helper()
	set := &trap{[]byte(statement), make(chan struct{}), make(chan struct{})}
	v.trap.Store(set)
	answer := askLater(q, statement)
	release = sync.OnceValue(func() string {
		close(set.released)
		return answer()
	})
	v.t.Cleanup(func() { release() })
	select {
	case <-set.sprung:
	case <-time.After(patience):
		v.t.Fatalf("the database never got %s", statement)
	}
	return release
}

// count is how often the database has been sent a text.
func (v *valve) count(text string) int {
	v.mu.Lock()
	defer v.mu.Unlock()
	return bytes.Count(v.sent, []byte(text))
}

func askLater(q querier, query string) (answer func() string) {
	done := make(chan string, 1)
	go func() { done <- ask(q, query) }()
	return sync.OnceValue(func() string { return <-done })
}

var memcachedKey = regexp.MustCompile(`dotslash:\S+`)

// lastKey is for a valve that stands before memcached.
func (v *valve) lastKey() string {
	v.mu.Lock()
	defer v.mu.Unlock()
	keys := memcachedKey.FindAll(v.sent, -1)
	return string(keys[len(keys)-1])
}
