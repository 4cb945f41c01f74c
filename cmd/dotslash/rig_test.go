package main

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/internal/servers"
	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

const patience = 90 * time.Second

// machine is where processes run and connections start: this one, or a network namespace.
type machine interface {
	Start(cmd *exec.Cmd, logFile string) (*servers.Process, error)
	DialContext(ctx context.Context, network, addr string) (net.Conn, error)
}

type loopback struct{}

func (loopback) Start(cmd *exec.Cmd, logFile string) (*servers.Process, error) {
	return servers.Start(cmd, logFile)
}

func (loopback) DialContext(ctx context.Context, network, addr string) (net.Conn, error) {
	return new(net.Dialer).DialContext(ctx, network, addr)
}

// server is a process that answers HTTP at addr.
type server struct {
	*servers.Process
	t       *testing.T
	on      machine
	addr    string
	logFile string
}

func (s *server) start(cmd *exec.Cmd, readyAt string) {
	s.t.Helper()
	s.logFile = filepath.Join(s.t.TempDir(), "log")
	process, err := s.on.Start(cmd, s.logFile)
	if err != nil {
		s.t.Fatal(err)
	}
	s.Process = process
	s.t.Cleanup(func() {
		process.Kill()
		log := s.log()
		if strings.Contains(log, "DATA RACE") || strings.Contains(log, "panic") {
			s.t.Errorf("the log of %s shows a race or a panic", s.addr)
		}
		if s.t.Failed() && log != "" {
			s.t.Logf("the log of %s:\n%s", s.addr, log)
		}
	})
	if err := process.Await(s.t.Context(), func() error { return visit(s.on, readyAt, "GET /healthz").err }); err != nil {
		s.t.Fatal(err)
	}
}

func (s *server) log() string {
	text, _ := os.ReadFile(s.logFile)
	return string(text)
}

func (s *server) awaitLog(text string) {
	s.t.Helper()
	eventually(s.t, "the log says "+text, func() bool { return strings.Contains(s.log(), text) })
}

func (s *server) signal(sig syscall.Signal) {
	s.t.Helper()
	if err := s.Signal(sig); err != nil {
		s.t.Fatal(err)
	}
}

func (s *server) awaitExit(want int) {
	s.t.Helper()
	select {
	case <-s.Exited():
		if got := s.ExitCode(); got != want {
			s.t.Fatalf("exited with %d, want %d", got, want)
		}
	case <-time.After(patience):
		s.t.Fatal("still running")
	}
}

// ask is visit, for a request that must succeed.
func (s *server) ask(request string, headers ...string) answer {
	s.t.Helper()
	a := visit(s.on, s.addr, request, headers...)
	if a.err != nil || a.status != http.StatusOK {
		s.t.Fatalf("%s %q: %+v", request, headers, a)
	}
	return a
}

func (s *server) expect(body, request string, headers ...string) answer {
	s.t.Helper()
	a := s.ask(request, headers...)
	if a.body != body {
		s.t.Fatalf("%s %q: got %+v, want %q", request, headers, a, body)
	}
	return a
}

type answer struct {
	status int
	header http.Header
	body   string
	err    error
}

// visit sends one request, such as "GET /page", on a connection of its own, so that nothing retries it.
func visit(from machine, addr, request string, headers ...string) answer {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	method, path, _ := strings.Cut(request, " ")
	r, err := http.NewRequestWithContext(ctx, method, "http://"+addr+path, nil)
	if err != nil {
		return answer{err: err}
	}
	for _, line := range headers {
		name, value, _ := strings.Cut(line, ": ")
		r.Header.Add(name, value)
	}
	r.Host = r.Header.Get("Host")
	response, err := (&http.Transport{DialContext: from.DialContext, DisableKeepAlives: true}).RoundTrip(r)
	if err != nil {
		return answer{err: err}
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return answer{response.StatusCode, response.Header, string(body), err}
}

func startApp(t *testing.T, on machine, name, driver, dsn string) *server {
	t.Helper()
	s := &server{t: t, on: on, addr: freeAddr(t)}
	s.start(command(t, "app", name, s.addr, driver, dsn), s.addr)
	return s
}

func freeAddr(t *testing.T) string { return testbed.FreeAddr(t, "127.0.0.1") }

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	testbed.Eventually(t, patience, func() error {
		if !holds() {
			return errors.New("not true that " + what)
		}
		return nil
	})
}

// outcome is what a command that has ended printed.
type outcome struct {
	stdout, stderr string
	code           int
}

func finish(t *testing.T, cmd *exec.Cmd) outcome {
	t.Helper()
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	defer time.AfterFunc(patience, func() { _ = cmd.Process.Kill() }).Stop()
	_ = cmd.Wait() // The exit code tells.
	return outcome{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

// dotslash runs a command that must succeed, and returns what it printed.
func dotslash(t *testing.T, args ...string) string {
	t.Helper()
	o := finish(t, command(t, "dotslash", args...))
	if o.code != 0 {
		t.Fatalf("dotslash %q: %+v", args, o)
	}
	return strings.TrimSpace(o.stdout)
}
