// Package servers runs private copies of real servers for tests, the demo and benchmarks.
package servers

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"
)

const (
	startLimit = 90 * time.Second
	stopLimit  = 20 * time.Second
	logTail    = 2000
)

// Process is a child process whose output goes to a file.
type Process struct {
	cmd     *exec.Cmd
	logFile string
	exited  chan struct{}
}

// Start runs cmd with its output appended to logFile. The child gets its own process group, so
// that Ctrl-C reaches only its parent, which then stops its children in order.
func Start(cmd *exec.Cmd, logFile string) (*Process, error) {
	log, err := os.OpenFile(logFile, os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	cmd.Stdout, cmd.Stderr = log, log
	cmd.SysProcAttr = childAttributes()
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	p := &Process{cmd: cmd, logFile: logFile, exited: make(chan struct{})}
	go func() {
		_ = cmd.Wait() // ExitCode reports the outcome.
		close(p.exited)
	}()
	return p, nil
}

// PID is the process's id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Signal sends sig to the process alone.
func (p *Process) Signal(sig syscall.Signal) error { return p.cmd.Process.Signal(sig) }

// Exited is closed when the process has ended.
func (p *Process) Exited() <-chan struct{} { return p.exited }

// ExitCode waits for the process to end. It is -1 if a signal ended it.
func (p *Process) ExitCode() int {
	<-p.exited
	return p.cmd.ProcessState.ExitCode()
}

// Stop asks the process to end, and kills it if it does not.
func (p *Process) Stop() {
	_ = p.Signal(syscall.SIGTERM) // It may have ended already.
	_ = p.Signal(syscall.SIGCONT)
	select {
	case <-p.exited:
	case <-time.After(stopLimit):
		p.Kill()
	}
}

// Kill ends the process and its group at once.
func (p *Process) Kill() {
	select {
	case <-p.exited: // Its id may belong to somebody else by now.
	default:
		_ = syscall.Kill(-p.PID(), syscall.SIGKILL)
		<-p.exited
	}
}

// Log is the end of what the process has printed.
func (p *Process) Log() string {
	text, err := os.ReadFile(p.logFile)
	if err != nil {
		return err.Error()
	}
	return string(text[max(0, len(text)-logTail):])
}

// Await polls ready until it succeeds. If it never does, the process is killed.
func (p *Process) Await(ctx context.Context, ready func() error) error {
	ctx, cancel := context.WithTimeout(ctx, startLimit)
	defer cancel()
	name := filepath.Base(p.cmd.Path)
	for {
		err := ready()
		if err == nil {
			return nil
		}
		select {
		case <-p.exited:
			return fmt.Errorf("%s ended while starting:\n%s", name, p.Log())
		case <-ctx.Done():
			p.Kill()
			return fmt.Errorf("%s is not ready: %w\n%s", name, errors.Join(ctx.Err(), err), p.Log())
		case <-time.After(25 * time.Millisecond):
		}
	}
}

// Listening is a readiness check for Await.
func Listening(addr string) func() error {
	return func() error {
		conn, err := net.DialTimeout("tcp", addr, time.Second)
		if err != nil {
			return err
		}
		return conn.Close()
	}
}

// Find locates a program, also in the sbin directories that are not on an ordinary user's PATH.
func Find(program, debianPackage string) (string, error) {
	for _, candidate := range []string{program, "/usr/sbin/" + program, "/usr/local/sbin/" + program} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path, nil
		}
	}
	return "", fmt.Errorf("%s is not installed (Debian's package is %s)", program, debianPackage)
}

// FindFPM allows for Debian, which puts PHP's version in the name.
func FindFPM() (string, error) {
	if found, _ := filepath.Glob("/usr/sbin/php-fpm*"); len(found) > 0 { // The pattern is sound.
		return found[len(found)-1], nil
	}
	return Find("php-fpm", "php-fpm")
}
