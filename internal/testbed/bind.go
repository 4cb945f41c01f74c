package testbed

import (
	"testing"

	"github.com/dotslash-sidecar/dotslash/internal/servers"
)

// BIND starts a private server for one test.
func BIND(t testing.TB, zones ...servers.Zone) *servers.BIND {
	t.Helper()
	server, err := servers.StartBIND(t.Context(), t.TempDir(), zones...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { server.Kill() })
	return server
}
