package wordpress

import (
	"path/filepath"
	"testing"

	"github.com/dotslash-sidecar/dotslash/internal/servers"
	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

// Server is PHP's built-in server, which serves one request at a time.
type Server struct {
	*servers.Process
	Client
}

// Serve starts a server for the site that differs from its others only in DB_HOST: ip:port, or
// localhost:/path for a socket.
func (s *Site) Serve(t testing.TB, dbHost string) *Server {
	t.Helper()
	addr := testbed.FreeAddr(t, "127.0.0.1")
	process, err := servers.Start(s.command(s.php, dbHost, "-S", addr, "router.php"), filepath.Join(t.TempDir(), "php.log"))
	must(t, err)
	t.Cleanup(process.Kill)
	must(t, process.Await(t.Context(), servers.Listening(addr)))
	return &Server{Process: process, Client: Client{Addr: addr}}
}
