package sandbox

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/dotslash-sidecar/dotslash/internal/testbed"
	"github.com/dotslash-sidecar/dotslash/internal/testhost/hosttest"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/sandbox/internal/cgroup"
)

func awaitEnd(t *testing.T, r replica) {
	t.Helper()
	select {
	case <-r.Done():
	case <-time.After(30 * time.Second):
		t.Fatal("the replica lives on")
	}
}

func TestStopLeavesNothing(t *testing.T) {
	o := site(t)
	must(t, Check(t.Context(), o))
	descriptors := func() int {
		entries, err := os.ReadDir("/proc/self/fd")
		must(t, err)
		return len(entries)
	}
	before := descriptors()
	r := run(t, o)
	r.expect(t, "shell", "trap '' TERM HUP; setsid sleep 100 >/dev/null 2>&1 &", "")
	pids := processesOf(t, os.Getpid())
	must(t, r.Err())

	r.Stop()
	must(t, allEnded(pids))
	wantError(t, r.Err(), "stopped")
	if left := groupsOf(os.Getpid()); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
	if _, err := r.Dial(t.Context()); !errors.Is(err, net.ErrClosed) {
		t.Errorf("dialling: %v", err)
	}
	if _, err := r.SQL().Accept(); !errors.Is(err, net.ErrClosed) {
		t.Errorf("accepting: %v", err)
	}
	testbed.Eventually(t, 10*time.Second, func() error {
		if now := descriptors(); now > before {
			return fmt.Errorf("%d descriptors, and %d before", now, before)
		}
		return nil
	})
}

func TestCommandsThatNeverListen(t *testing.T) {
	o := site(t)
	var log bytes.Buffer
	o.Logger = slog.New(slog.NewTextHandler(&log, nil))
	o.Command = []string{"sh", "-c", "echo no such module >/dev/stderr; exit 3"}
	wantError(t, Check(t.Context(), o), "ended before it listened: exit status 3: no such module")
	if !strings.Contains(log.String(), `text="no such module"`) {
		t.Errorf("the log: %s", &log)
	}

	o.Command = []string{"true"}
	must(t, Check(t.Context(), o))
	_, err := Start(t.Context(), o)
	wantError(t, err, "ended before it listened: exit status 0")

	o.Command = []string{"sleep", "100"}
	for _, patience := range []time.Duration{0, 300 * time.Millisecond} {
		ctx, cancel := context.WithTimeout(t.Context(), patience)
		_, err = Start(ctx, o)
		cancel()
		if !errors.Is(err, context.DeadlineExceeded) || len(groupsOf(os.Getpid())) > 0 {
			t.Errorf("%v, leaving %v", err, groupsOf(os.Getpid()))
		}
	}

	t.Setenv("PATH", "")
	wantError(t, Check(t.Context(), site(t)), "install the package bubblewrap")
}

func TestOutputIsBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log bytes.Buffer
		printed := newOutput(slog.New(slog.NewTextHandler(&log, nil)))
		fmt.Fprint(printed, "a\x1b[2J\xff")
		fmt.Fprint(printed, "b\n"+strings.Repeat("line\n", 1000))
		if got := strings.Count(log.String(), "\n"); got != lineBurst || !strings.Contains(log.String(), "a [2J\uFFFDb") {
			t.Errorf("%d lines: %s", got, &log)
		}
		began := time.Now()
		for range 5 {
			fmt.Fprint(printed, strings.Repeat("x", bytesPerSecond))
		}
		if waited := time.Since(began); waited < 4*time.Second {
			t.Errorf("a flood took only %v", waited)
		}
		if last := printed.finish(); last != strings.Repeat("line | ", keptLines-1)+strings.Repeat("x", maxLineLength) {
			t.Errorf("the last lines: %q", last)
		}
		if !strings.Contains(log.String(), "lines_dropped=951") {
			t.Errorf("the log: %s", &log)
		}
	})
}

const sidecarVariable = "SANDBOX_TEST_SIDECAR"

// actAsSidecar starts a replica for each Options that it reads, and prints what that gets from its database.
func actAsSidecar() {
	for input := json.NewDecoder(os.Stdin); ; {
		var o Options
		if input.Decode(&o) != nil {
			os.Exit(0)
		}
		s, err := Start(context.Background(), o)
		var got answer
		if err == nil {
			go greet(s.SQL(), "the tunnel")
			got, err = replica{s}.fetch(probeURL("dial", "tcp://"+o.Database))
		}
		fmt.Printf("%q %v\n", got.body, err)
	}
}

const sidecarWorks = `"the tunnel" <nil>`

type sidecar struct {
	*exec.Cmd
	in  io.Writer
	out *bufio.Scanner
}

// startSidecar runs this binary in a process of its own, by way of start.
func startSidecar(t *testing.T, program string, start func(*exec.Cmd) error) sidecar {
	t.Helper()
	cmd := exec.Command(program)
	cmd.Env, cmd.Stderr = append(os.Environ(), sidecarVariable+"=1"), os.Stderr
	in, err := cmd.StdinPipe()
	must(t, err)
	out, err := cmd.StdoutPipe()
	must(t, err)
	must(t, start(cmd))
	s := sidecar{cmd, in, bufio.NewScanner(out)}
	t.Cleanup(func() {
		s.crash()
		testbed.Eventually(t, 10*time.Second, func() (err error) {
			for _, dir := range groupsOf(cmd.Process.Pid) {
				_ = os.Remove(filepath.Dir(dir) + "/dotslash-sidecar")            // Only version 2 has it.
				if failed := os.Remove(dir); !errors.Is(failed, fs.ErrNotExist) { // Another sidecar may have swept.
					err = errors.Join(err, failed)
				}
			}
			return err
		})
	})
	return s
}

func (s sidecar) start(t *testing.T, o Options) string {
	t.Helper()
	must(t, json.NewEncoder(s.in).Encode(o))
	s.out.Scan()
	return s.out.Text()
}

func (s sidecar) crash() {
	_, _ = s.Process.Kill(), s.Wait() // It may have been killed before.
}

func TestInATestHostUnderAQuota(t *testing.T) {
	host, quota := hosttest.Hosts(t, 1)[0], hosttest.Quota(t, 0.9)
	self, err := os.Executable()
	must(t, err)
	o := site(t)
	o.Cores, o.Database = 2, host.Addr.String()+":3306"
	s := startSidecar(t, self, func(cmd *exec.Cmd) error { return host.Do(quota.Confine(cmd).Start) })
	if got := s.start(t, o); got != sidecarWorks {
		t.Fatal(got)
	}
	groups := contents(t, "/proc/"+processesOf(t, s.Process.Pid)[0]+"/cgroup")
	if !strings.Contains(groups, strings.TrimPrefix(quota.LoadCPU(), "cgroup")+"/dotslash-replica-") {
		t.Errorf("not below the quota:\n%s", groups)
	}
}

func TestAReplicaDiesWithItsSidecarAndIsSweptUp(t *testing.T) {
	o := site(t)
	s := startSidecar(t, "/proc/self/exe", (*exec.Cmd).Start)
	if got := s.start(t, o); got != sidecarWorks {
		t.Fatal(got)
	}
	pids := processesOf(t, s.Process.Pid)
	starting, err := cgroup.New(cgroup.Limits{Cores: 1, Memory: minMemory, Tasks: 1}) // empty, but its owner lives
	must(t, err)
	t.Cleanup(func() { must(t, starting.Remove()) })

	s.crash()
	o.Command = []string{"true"}
	testbed.Eventually(t, 20*time.Second, func() error {
		if err := errors.Join(allEnded(pids), Check(t.Context(), o)); err != nil || len(groupsOf(s.Process.Pid)) > 0 {
			return errors.Join(err, fmt.Errorf("left behind: %v", groupsOf(s.Process.Pid)))
		}
		return nil
	})
	if len(groupsOf(os.Getpid())) == 0 {
		t.Error("a living sidecar's group was swept up")
	}
}

func TestASidecarWithoutRootNeedsACgroupOfItsOwn(t *testing.T) {
	const user = 4242
	give := func(dir string) {
		must(t, filepath.WalkDir(dir, func(file string, _ fs.DirEntry, err error) error {
			return errors.Join(err, os.Lchown(file, user, user))
		}))
	}
	o := site(t)
	o.Database = "192.0.2.7:330"
	give(filepath.Dir(o.Root))
	delegated, err := cgroup.New(cgroup.Limits{Cores: 2, Memory: 1 << 30, Tasks: 1000})
	must(t, err)
	t.Cleanup(func() { must(t, delegated.Remove()) })
	s := startSidecar(t, "/proc/self/exe", func(cmd *exec.Cmd) error {
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: user, Gid: user}}
		return cmd.Start()
	})
	if got := s.start(t, o); !strings.Contains(got, "does not run without limits") || !strings.Contains(got, "Delegate=yes") {
		t.Errorf("without a cgroup: %s", got)
	}

	must(t, delegated.Add(s.Process.Pid))
	for _, dir := range groupsOf(os.Getpid()) {
		give(dir)
	}
	if got := s.start(t, o); got != sidecarWorks {
		t.Fatal(got)
	}
	pids := processesOf(t, s.Process.Pid)
	for _, pid := range pids {
		if status := contents(t, "/proc/"+pid+"/status"); !strings.Contains(status, "CapPrm:\t0000000000000000") {
			t.Errorf("it has capabilities:\n%s", status)
		}
	}
	s.crash()
	testbed.Eventually(t, 10*time.Second, func() error { return allEnded(pids) })
}
