package testhost

import (
	"errors"
	"fmt"
	"os"
	"runtime"

	"golang.org/x/sys/unix"
)

const threadNamespace = "/proc/thread-self/ns/net"

// newNamespace returns the only reference to a new network namespace. Having no name, it cannot
// clash with another, and the kernel removes it even if we crash.
func newNamespace() (namespace *os.File, err error) {
	err = onMovedThread(func() error { return unix.Unshare(unix.CLONE_NEWNET) }, func() error {
		namespace, err = os.Open(threadNamespace)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("%w: creating a network namespace: %w", ErrUnavailable, err)
	}
	return namespace, nil
}

func inNamespace(namespace *os.File, work func() error) error {
	return onMovedThread(func() error { return enter(namespace) }, work)
}

// onMovedThread brings the thread home afterwards instead of letting it end, since its end would
// kill the children that it started (see Pdeathsig in package servers).
func onMovedThread(move, work func() error) (err error) {
	runtime.LockOSThread()
	home, err := os.Open(threadNamespace)
	if err != nil {
		runtime.UnlockOSThread()
		return err
	}
	defer home.Close()
	if err := move(); err != nil {
		runtime.UnlockOSThread()
		return err
	}
	defer func() {
		if stranded := enter(home); stranded != nil {
			err = errors.Join(err, stranded) // It stays locked, so that no other goroutine gets it.
			return
		}
		runtime.UnlockOSThread()
	}()
	return work()
}

func enter(namespace *os.File) error {
	raw, err := namespace.SyscallConn()
	if err != nil {
		return err
	}
	if closed := raw.Control(func(fd uintptr) { err = unix.Setns(int(fd), unix.CLONE_NEWNET) }); closed != nil {
		return fmt.Errorf("the test network is closed: %w", closed)
	}
	return os.NewSyscallError("setns", err)
}
