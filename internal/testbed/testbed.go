// Package testbed gives tests real servers that end with the test. A missing server fails the
// test; it never skips one.
package testbed

import (
	"os"
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/internal/servers"
)

// MariaDB starts a private server for one test.
func MariaDB(t testing.TB, flags ...string) *servers.Database {
	t.Helper()
	server, err := servers.StartMariaDB(t.Context(), ShortDir(t), flags...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { server.Kill() })
	return server
}

// Memcached starts a private server for one test.
func Memcached(t testing.TB, flags ...string) *servers.Memcached {
	t.Helper()
	server, err := servers.StartMemcached(t.Context(), t.TempDir(), flags...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { server.Kill() })
	return server
}

// FreeAddr returns host:port with a port that is free for both TCP and UDP.
func FreeAddr(t testing.TB, host string) string {
	t.Helper()
	addr, err := servers.FreeAddr(host)
	if err != nil {
		t.Fatal(err)
	}
	return addr
}

// ShortDir is like t.TempDir, with a path short enough to hold a Unix socket.
func ShortDir(t testing.TB) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "dotslash")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

// Eventually polls check until it returns nil, and fails the test with its last error after limit.
func Eventually(t testing.TB, limit time.Duration, check func() error) {
	t.Helper()
	deadline := time.Now().Add(limit)
	for {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("after %v: %v", limit, err)
		}
		time.Sleep(20 * time.Millisecond)
	}
}
