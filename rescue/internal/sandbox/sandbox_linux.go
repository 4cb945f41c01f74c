package sandbox

import (
	"cmp"
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/sandbox/internal/cgroup"
)

const (
	startLimit = 30 * time.Second
	readyPoll  = 10 * time.Millisecond
	// drainLimit bounds the wait for output once every process has ended.
	drainLimit = time.Second

	namespaceRemedy = "replicas need unprivileged user namespaces, and CAP_SYS_ADMIN and CAP_NET_ADMIN if the sidecar is root: see docs/sandbox.md"
)

var (
	errStopped  = errors.New("the replica was stopped")
	errFinished = errors.New("exit status 0")
)

// Sandbox is a running replica.
type Sandbox struct {
	helper  *exec.Cmd
	doors   *doors
	stopped atomic.Bool
	done    chan struct{}
	// Both are set before done is closed.
	err       error
	lastWords string
}

// Check runs the command on an empty site, to learn whether this host can run replicas.
func Check(ctx context.Context, o Options) error {
	o.Root, o.Directories, o.Database = "", nil, ""
	s, err := start(ctx, o)
	if err == nil {
		s.Stop()
	}
	if errors.Is(err, errFinished) {
		return nil
	}
	return err
}

// Start returns once the app accepts connections. ctx bounds only that wait.
func Start(ctx context.Context, o Options) (*Sandbox, error) {
	if o.Root == "" || len(o.Directories) == 0 {
		return nil, errors.New("a replica needs a copy with at least one directory")
	}
	return start(ctx, o)
}

func start(ctx context.Context, o Options) (*Sandbox, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, startLimit, fmt.Errorf("%v have passed", startLimit))
	defer cancel()
	p, err := newPlan(o)
	if err != nil {
		return nil, err
	}
	group, err := cgroup.New(cgroup.Limits{Cores: o.Cores, Memory: o.Memory, Tasks: maxTasks})
	if err != nil {
		return nil, fmt.Errorf("a replica does not run without limits: %w", err)
	}
	s := &Sandbox{done: make(chan struct{})}
	launched := make(chan error)
	go s.run(ctx, p, group, cmp.Or(o.Logger, slog.New(slog.DiscardHandler)), launched)
	if err := <-launched; err != nil {
		return nil, err
	}
	if err := s.awaitApp(ctx); err != nil {
		return nil, err
	}
	return s, nil
}

// run lasts as long as the replica, and cleans up after it. It sends on launched once.
func (s *Sandbox) run(ctx context.Context, p plan, group *cgroup.Group, logger *slog.Logger, launched chan<- error) {
	// The kernel kills the helper when the thread that started it ends.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	printed := newOutput(logger)
	err := s.launch(ctx, p, group, printed)
	if err == nil {
		launched <- nil
		s.err = cmp.Or(s.helper.Wait(), errFinished)
		s.doors.close()
	}
	s.lastWords = printed.finish()
	if kills := group.MemoryKills(); kills > 0 && err == nil {
		s.err = fmt.Errorf("%w, after %d of its processes were killed for exceeding sandbox.memory", s.err, kills)
	}
	if err := group.Remove(); err != nil {
		logger.Warn("a replica's cgroup remains until the sidecar's next start", "error", err)
	}
	close(s.done)
	if err != nil {
		launched <- s.explain(fmt.Errorf("the sandbox could not be made: %w", err))
	}
}

// launch leaves no process behind if it fails.
func (s *Sandbox) launch(ctx context.Context, p plan, group *cgroup.Group, printed *output) error {
	control, theirs, err := socketPair()
	if err != nil {
		return err
	}
	defer control.Close()
	s.helper = helperCommand(theirs, printed)
	err = s.helper.Start()
	theirs.Close()
	if err != nil {
		return fmt.Errorf("%w; %s", err, namespaceRemedy)
	}
	defer context.AfterFunc(ctx, func() { control.Close() })()
	// The helper waits for the plan, so nothing of the replica's runs outside the limits.
	if err = group.Add(s.helper.Process.Pid); err == nil {
		err = gob.NewEncoder(control).Encode(p)
	}
	if err == nil {
		s.doors, err = receiveDoors(control)
	}
	if err != nil {
		s.kill()
		if ended := s.helper.Wait(); s.helper.ProcessState.Exited() {
			err = cmp.Or(ended, err)
		}
		return cmp.Or(context.Cause(ctx), err)
	}
	return nil
}

func socketPair() (ours *net.UnixConn, theirs *os.File, err error) {
	fds, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, nil, os.NewSyscallError("socketpair", err)
	}
	file, theirs := os.NewFile(uintptr(fds[0]), "control"), os.NewFile(uintptr(fds[1]), "control")
	defer file.Close()
	conn, err := net.FileConn(file)
	if err != nil {
		theirs.Close()
		return nil, nil, err
	}
	return conn.(*net.UnixConn), theirs, nil
}

func helperCommand(control *os.File, printed *output) *exec.Cmd {
	attributes := &syscall.SysProcAttr{Setsid: true, Cloneflags: unix.CLONE_NEWNS | unix.CLONE_NEWNET | unix.CLONE_NEWPID}
	if uid, gid := os.Geteuid(), os.Getegid(); uid != 0 {
		attributes.Cloneflags |= unix.CLONE_NEWUSER
		attributes.UidMappings = []syscall.SysProcIDMap{{ContainerID: uid, HostID: uid, Size: 1}}
		attributes.GidMappings = []syscall.SysProcIDMap{{ContainerID: gid, HostID: gid, Size: 1}}
		attributes.AmbientCaps = []uintptr{unix.CAP_SYS_ADMIN, unix.CAP_NET_ADMIN, unix.CAP_NET_BIND_SERVICE}
	}
	return &exec.Cmd{
		Path: "/proc/self/exe", Args: []string{"dotslash", helperFlag}, Env: []string{"GOMAXPROCS=1"},
		Stdout: printed, Stderr: printed, ExtraFiles: []*os.File{control},
		SysProcAttr: attributes, WaitDelay: drainLimit,
	}
}

func (s *Sandbox) awaitApp(ctx context.Context) error {
	tick := time.NewTicker(readyPoll)
	defer tick.Stop()
	for {
		if conn, err := s.Dial(ctx); err == nil {
			conn.Close()
			return nil
		}
		select {
		case <-tick.C:
		case <-s.done:
			return s.explain(fmt.Errorf("sandbox.command ended before it listened: %w", s.err))
		case <-ctx.Done():
			s.Stop()
			return s.explain(fmt.Errorf("sandbox.command does not listen at $DOTSLASH_LISTEN: %w", context.Cause(ctx)))
		}
	}
}

// explain adds what the replica printed last.
func (s *Sandbox) explain(err error) error {
	switch {
	case s.lastWords == "":
		return err
	case strings.HasPrefix(s.lastWords, "bwrap: Unknown option"):
		return fmt.Errorf("%w: %s; install bubblewrap 0.8 or later", err, s.lastWords)
	case strings.HasPrefix(s.lastWords, "bwrap: ") && (strings.Contains(s.lastWords, "namespace") || strings.Contains(s.lastWords, "uid map")):
		return fmt.Errorf("%w: %s; %s", err, s.lastWords, namespaceRemedy)
	}
	return fmt.Errorf("%w: %s", err, s.lastWords)
}

// Dial connects to the app, which speaks HTTP/1.1.
func (s *Sandbox) Dial(ctx context.Context) (net.Conn, error) { return s.doors.dial(ctx) }

// SQL accepts the connections that the app makes to Options.Database. Their addresses belong to the
// sandbox's network. It closes when the replica ends.
func (s *Sandbox) SQL() net.Listener { return s.doors.sql }

// Done is closed once the replica has ended and nothing of it remains.
func (s *Sandbox) Done() <-chan struct{} { return s.done }

// Err is nil until Done is closed, and then says why the replica ended.
func (s *Sandbox) Err() error {
	select {
	case <-s.done:
	default:
		return nil
	}
	if s.stopped.Load() {
		return errStopped
	}
	return s.explain(fmt.Errorf("the replica ended: %w", s.err))
}

// Stop kills the replica and waits for Done. It may be called again.
func (s *Sandbox) Stop() {
	if s.Err() == nil {
		s.stopped.Store(true)
		s.kill()
	}
	<-s.done
}

func (s *Sandbox) kill() {
	_ = s.helper.Process.Kill() // It may have ended already.
}
