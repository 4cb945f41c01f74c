//go:build compat

package compat

import (
	"context"
	"fmt"
	"io"
	"net"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/internal/servers"
	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

const (
	caseLimit = time.Minute
	// Fewer than this pass directly only if the set-up is broken, and then the comparison says little.
	fewestDirectPasses = 270
)

// beyondAnyProxy are the cases that pass directly and must fail through the proxy. Each is explained in docs/compatibility.md.
var beyondAnyProxy = map[string]bool{}

// The suite stops at its first failure, so each case runs by itself. A case that fails leaves things
// behind, so each way has a database of its own, and both see every case.
func TestMariaDBClientTest(t *testing.T) {
	path := program(t, "mariadb-client-test", "mariadb-test")
	direct := newSuite(t, path, suiteDatabase(t).Addr)
	proxy := startSidecar(t, suiteDatabase(t))
	proxied := newSuite(t, path, proxy.addr)

	names := caseNames(t, path)
	var failDirectly []string
	var passBoth, withHits int
	for _, name := range names {
		before := proxy.counts(t)
		directly := make(chan error)
		go func() { directly <- direct.run(t.Context(), name) }()
		err := proxied.run(t.Context(), name)
		switch directErr := <-directly; {
		case directErr != nil:
			failDirectly = append(failDirectly, name)
		case err == nil && beyondAnyProxy[name]:
			t.Errorf("%s passes, but is listed as beyond any proxy", name)
		case err == nil:
			passBoth++
			withHits += min(1, proxy.counts(t).since(before).Hits)
		case !beyondAnyProxy[name]:
			t.Errorf("%s fails only through the proxy: %v", name, err)
		}
	}

	passDirectly := len(names) - len(failDirectly)
	t.Logf("%d cases, %d pass directly, %d of those through the proxy, %d of those with hits; %+v",
		len(names), passDirectly, passBoth, withHits, proxy.counts(t))
	t.Logf("these fail directly: %s", strings.Join(failDirectly, " "))
	if passDirectly < fewestDirectPasses || withHits == 0 {
		t.Errorf("want at least %d to pass directly, and some with hits", fewestDirectPasses)
	}
}

func suiteDatabase(t *testing.T) *servers.Database {
	t.Helper()
	// As the cases expect: 127.0.0.1 is called localhost, the character set is latin1, and there is a schema named test.
	database := testbed.MariaDB(t, "--skip-name-resolve=0", "--character-set-server=latin1")
	execute(t, connect(t, database), "CREATE DATABASE test")
	return database
}

func caseNames(t *testing.T, path string) []string {
	t.Helper()
	output, err := exec.Command(path, "--no-defaults", "--show-tests").Output()
	must(t, err)
	_, names, _ := strings.Cut(string(output), ":\n")
	return strings.Fields(names)
}

// suite runs cases against one address. Some open further connections, by port or by socket, and
// both lead there.
type suite struct{ path, addr, dir, socket string }

func newSuite(t *testing.T, path, addr string) suite {
	t.Helper()
	dir := testbed.ShortDir(t)
	s := suite{path: path, addr: addr, dir: dir, socket: filepath.Join(dir, "relay.sock")}
	listener, err := net.Listen("unix", s.socket)
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go relay(client, addr)
		}
	}()
	return s
}

func relay(client net.Conn, addr string) {
	defer client.Close()
	server, err := net.Dial("tcp", addr)
	if err != nil {
		return
	}
	go func() {
		_, _ = io.Copy(server, client)
		_ = server.Close()
	}()
	_, _ = io.Copy(client, server)
}

func (s suite) run(ctx context.Context, name string) error {
	ctx, cancel := context.WithTimeout(ctx, caseLimit)
	defer cancel()
	_, port, _ := net.SplitHostPort(s.addr)
	args := append(loginFlags(s.addr, servers.AdminUser, servers.AdminPassword), "--socket="+s.socket, "--vardir="+s.dir, name)
	cmd := exec.CommandContext(ctx, s.path, args...)
	cmd.Dir = s.dir
	cmd.Env = []string{"MYSQL_TCP_PORT=" + port, "MYSQL_UNIX_PORT=" + s.socket, "MYSQL_TMP_DIR=" + s.dir}
	output, err := cmd.CombinedOutput()
	if err != nil {
		return fmt.Errorf("%w\n%s", err, output[max(0, len(output)-600):])
	}
	return nil
}

// loginFlags are for MariaDB's own programs.
func loginFlags(addr, user, password string) []string {
	host, port, _ := net.SplitHostPort(addr)
	return []string{"--no-defaults", "--host=" + host, "--port=" + port, "--user=" + user, "--password=" + password}
}
