package servers

import (
	"context"
	"net"
	"os"
	"os/exec"
	"path/filepath"
)

// Memcached is a private memcached on loopback.
type Memcached struct {
	*Process
	Addr  string
	dir   string
	flags []string
}

// StartMemcached starts a server that logs into dir. Flags are passed to memcached after ours.
func StartMemcached(ctx context.Context, dir string, flags ...string) (*Memcached, error) {
	addr, err := FreeAddr("127.0.0.1")
	if err != nil {
		return nil, err
	}
	m := &Memcached{Addr: addr, dir: dir, flags: flags}
	if err := m.Restart(ctx); err != nil {
		return nil, err
	}
	return m, nil
}

// Restart stops the server if it runs, and starts an empty one at the same address.
func (m *Memcached) Restart(ctx context.Context) error {
	if m.Process != nil {
		m.Kill()
	}
	memcached, err := Find("memcached", "memcached")
	if err != nil {
		return err
	}
	host, port, _ := net.SplitHostPort(m.Addr)
	args := []string{"-l", host, "-p", port, "-U", "0", "-m", "200", "-t", "1"}
	if os.Geteuid() == 0 {
		args = append(args, "-u", "root")
	}
	process, err := Start(exec.Command(memcached, append(args, m.flags...)...), filepath.Join(m.dir, "memcached-"+port+".log"))
	if err != nil {
		return err
	}
	m.Process = process
	return m.Await(ctx, Listening(m.Addr))
}
