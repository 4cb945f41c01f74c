package sandbox

import (
	"encoding/gob"
	"fmt"
	"os"
	"runtime"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"
)

const (
	// A program that forgot to call Enter refuses this as an unknown flag.
	helperFlag = "--dotslash-sandbox-helper"
	controlFD  = 3
)

// Enter must be the first call in main. It returns at once, unless this process is the helper.
func Enter() {
	if len(os.Args) != 2 || os.Args[1] != helperFlag {
		return
	}
	runtime.LockOSThread() // Capabilities, the filter and the death signal belong to the thread that execs.
	control := os.NewFile(controlFD, "control")
	fmt.Fprintln(os.Stderr, becomeSandbox(control))
	control.Close() // The sidecar kills us once it sees this.
	os.Exit(1)
}

// becomeSandbox returns only if it fails.
func becomeSandbox(control *os.File) error {
	if os.Getpid() != 1 {
		return fmt.Errorf("%s is not for use by hand", helperFlag)
	}
	var p plan
	if err := gob.NewDecoder(control).Decode(&p); err != nil {
		return fmt.Errorf("reading the plan: %w", err)
	}
	httpDir, err := setStage(p)
	if err != nil {
		return err
	}
	listeners, err := listenForSQL(p.SQLAddr)
	if err != nil {
		return fmt.Errorf("listening at the database's address: %w", err)
	}
	if err := confine(); err != nil {
		return fmt.Errorf("giving up privileges: %w", err)
	}
	// This fails if the sidecar died before the death signal was set.
	if err := unix.Sendmsg(controlFD, []byte{0}, unix.UnixRights(append([]int{httpDir}, listeners...)...), nil, 0); err != nil {
		return fmt.Errorf("handing over the sockets: %w", err)
	}
	return fmt.Errorf("running %s: %w", p.Bubblewrap, syscall.Exec(p.Bubblewrap, append([]string{"bwrap"}, p.Arguments...), nil))
}

func confine() error {
	for _, step := range []func() error{closeOnExec, yieldToHost, leaveRoot, dropCapabilities, filterCalls} {
		if err := step(); err != nil {
			return err
		}
	}
	// A change of user clears this, so it comes last. We are the first process of a PID namespace,
	// whose end is the end of all the others.
	return unix.Prctl(unix.PR_SET_PDEATHSIG, uintptr(unix.SIGKILL), 0, 0, 0)
}

// closeOnExec also covers what the sidecar inherited from whoever started it.
func closeOnExec() error {
	entries, err := os.ReadDir("/proc/self/fd")
	for _, entry := range entries {
		if fd, err := strconv.Atoi(entry.Name()); err == nil && fd > unix.Stderr {
			unix.CloseOnExec(fd)
		}
	}
	return err
}

// yieldToHost has the replica killed first if the host runs out of memory, and keeps its core dumps
// off the host's disk.
func yieldToHost() error {
	if err := os.WriteFile("/proc/self/oom_score_adj", []byte("1000"), 0); err != nil {
		return err
	}
	return unix.Setrlimit(unix.RLIMIT_CORE, &unix.Rlimit{})
}

func leaveRoot() error {
	if os.Geteuid() != 0 {
		return nil
	}
	// Servers open their output anew, as /dev/stderr.
	if err := unix.Fchown(unix.Stderr, nobody, nobody); err != nil {
		return os.NewSyscallError("fchown", err)
	}
	if err := syscall.Setgroups(nil); err != nil {
		return os.NewSyscallError("setgroups", err)
	}
	if err := syscall.Setresgid(nobody, nobody, nobody); err != nil {
		return os.NewSyscallError("setresgid", err)
	}
	return os.NewSyscallError("setresuid", syscall.Setresuid(nobody, nobody, nobody))
}

func dropCapabilities() error {
	var none [2]unix.CapUserData
	if err := unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &none[0]); err != nil {
		return os.NewSyscallError("capset", err)
	}
	return os.NewSyscallError("prctl", unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0))
}
