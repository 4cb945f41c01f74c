package sandbox

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

const documentRoot = "/var/www/site"

func TestMain(m *testing.M) {
	Enter()
	if os.Getenv(sidecarVariable) != "" {
		actAsSidecar()
	}
	leaveSharedGroup()
	os.Exit(m.Run())
}

// leaveSharedGroup moves to the root of cgroup v2, the only group there that a sidecar may share.
// If that fails, so does Start, with the reason.
func leaveSharedGroup() {
	if _, err := os.Stat("/sys/fs/cgroup/cgroup.controllers"); err == nil {
		_ = os.WriteFile("/sys/fs/cgroup/cgroup.procs", []byte("0"), 0)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func put(t *testing.T, file, text string) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(file), 0o755))
	must(t, os.WriteFile(file+".new", []byte(text), 0o755))
	must(t, os.Rename(file+".new", file))
}

func contents(t *testing.T, file string) string {
	t.Helper()
	text, err := os.ReadFile(file)
	must(t, err)
	return string(text)
}

// site is a copy that holds probe.php, in a private state directory, and the shipped command.
func site(t *testing.T) Options {
	t.Helper()
	state, err := os.MkdirTemp("", "state")
	must(t, err)
	t.Cleanup(func() { must(t, os.RemoveAll(state)) })
	o := Options{
		Command: []string{state + "/php-fpm-replica", "display_errors = on"}, Cores: 1, Memory: 256 << 20,
		Root: state + "/copy", Directories: []string{documentRoot}, Database: "127.0.0.1:3307",
	}
	put(t, o.Command[0], contents(t, "../../../deploy/php-fpm-replica"))
	put(t, o.Root+documentRoot+"/probe.php", contents(t, "testdata/probe.php"))
	return o
}

// replica is a sandbox with a client for it.
type replica struct{ *Sandbox }

func run(t *testing.T, o Options) replica {
	t.Helper()
	began := time.Now()
	s, err := Start(t.Context(), o)
	must(t, err)
	t.Logf("started in %v", time.Since(began))
	t.Cleanup(s.Stop)
	return replica{s}
}

type answer struct {
	status int
	header http.Header
	body   string
}

// fetch takes headers as names and values in turn.
func (r replica) fetch(address string, headers ...string) (answer, error) {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return answer{}, err
	}
	for i := 0; i < len(headers); i += 2 {
		request.Header.Add(headers[i], headers[i+1])
	}
	transport := http.Transport{DisableKeepAlives: true, DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) { return r.Dial(ctx) }}
	response, err := transport.RoundTrip(request)
	if err != nil {
		return answer{}, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return answer{response.StatusCode, response.Header, string(body)}, err
}

func (r replica) get(t *testing.T, address string, headers ...string) answer {
	t.Helper()
	got, err := r.fetch(address, headers...)
	must(t, err)
	return got
}

func probeURL(do, with string) string {
	return "http://site.test/probe.php?" + url.Values{"do": {do}, "with": {with}}.Encode()
}

func (r replica) probe(t *testing.T, do, with string) string {
	t.Helper()
	return strings.TrimSpace(r.get(t, probeURL(do, with)).body)
}

func (r replica) expect(t *testing.T, do, with, want string) {
	t.Helper()
	if got := r.probe(t, do, with); got != want {
		t.Errorf("%s %s: got %q, want %q", do, with, got, want)
	}
}

// greet answers each connection with text.
func greet(listener net.Listener, text string) {
	for {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		_, _ = io.WriteString(conn, text) // The reader notices a failure.
		conn.Close()
	}
}

func relay(listener net.Listener, addr string) {
	pour := func(to, from net.Conn) {
		_, _ = io.Copy(to, from) // The app notices a failure.
		to.Close()
	}
	for {
		app, err := listener.Accept()
		if err != nil {
			return
		}
		server, err := net.Dial("tcp", addr)
		if err != nil {
			app.Close()
			continue
		}
		go pour(app, server)
		go pour(server, app)
	}
}

// groupsOf finds the cgroups that a sidecar has made.
func groupsOf(sidecar int) (dirs []string) {
	_ = filepath.WalkDir("/sys/fs/cgroup", func(dir string, entry fs.DirEntry, err error) error { // Others' groups come and go.
		if err == nil && strings.HasPrefix(entry.Name(), fmt.Sprintf("dotslash-replica-%d-", sidecar)) {
			dirs = append(dirs, dir)
		}
		return nil
	})
	return dirs
}

func processesOf(t *testing.T, sidecar int) []string {
	t.Helper()
	groups := groupsOf(sidecar)
	if len(groups) == 0 {
		t.Fatal("the replica has no cgroup")
	}
	pids := strings.Fields(contents(t, groups[0]+"/cgroup.procs"))
	if len(pids) < 5 {
		t.Fatalf("the replica's cgroup holds only %v", pids)
	}
	return pids
}

func allEnded(pids []string) error {
	for _, pid := range pids {
		if status, err := os.ReadFile("/proc/" + pid + "/status"); err == nil && !strings.Contains(string(status), "(zombie)") {
			return fmt.Errorf("process %s lives on", pid)
		}
	}
	return nil
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got the error %v, want one with %q", err, text)
	}
}
