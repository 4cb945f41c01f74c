package testhost

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"strings"
	"sync"

	"github.com/dotslash-sidecar/dotslash/internal/servers"
)

// Host is a network namespace. It shares files, /sys included, with the machine, so that cgroups
// stay visible in it.
type Host struct {
	Addr      netip.Addr // on Interface
	namespace *os.File
	bridge    *Host  // of its Network
	port      string // its link's other end, in bridge

	mu        sync.Mutex
	processes []*servers.Process
}

func newHost(addr netip.Addr) (*Host, error) {
	namespace, err := newNamespace()
	if err != nil {
		return nil, err
	}
	return &Host{Addr: addr, namespace: namespace}, nil
}

// Do runs work in the host. The sockets that it opens and the commands that it starts stay there.
// Goroutines that it starts do NOT run in the host.
func (h *Host) Do(work func() error) error { return inNamespace(h.namespace, work) }

// Start is servers.Start in the host. For a CPU quota too, pass Quota.Confine(cmd).
func (h *Host) Start(cmd *exec.Cmd, logFile string) (process *servers.Process, err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	err = h.Do(func() error {
		process, err = servers.Start(cmd, logFile)
		return err
	})
	if process != nil {
		h.processes = append(h.processes, process)
	}
	return process, err
}

// Output runs cmd in the host and returns what it printed, errors included.
func (h *Host) Output(cmd *exec.Cmd) (output []byte, err error) {
	err = h.Do(func() error {
		output, err = cmd.CombinedOutput()
		return err
	})
	return output, err
}

// IP runs commands of ip(8) in the host, such as "link set lan0 down".
func (h *Host) IP(commands ...string) error {
	return h.script("ip", "iproute2", "-batch", commands...)
}

// script feeds commands to a program, whose flag names the file to read them from.
func (h *Host) script(program, debianPackage, flag string, commands ...string) error {
	path, err := servers.Find(program, debianPackage)
	if err != nil {
		return err
	}
	cmd := exec.Command(path, flag, "-")
	cmd.Stdin = strings.NewReader(strings.Join(commands, "\n") + "\n")
	if output, err := h.Output(cmd); err != nil {
		return fmt.Errorf("%s %q: %w\n%s", program, commands, err, output)
	}
	return nil
}

// DialContext connects from the host, and fits http.Transport. It takes only ip:port, since names
// are resolved on other goroutines, outside the host.
func (h *Host) DialContext(ctx context.Context, network, addr string) (conn net.Conn, err error) {
	if _, err := netip.ParseAddrPort(addr); err != nil {
		return nil, fmt.Errorf("a test host dials only ip:port, not %q", addr)
	}
	err = h.Do(func() error {
		conn, err = new(net.Dialer).DialContext(ctx, network, addr)
		return err
	})
	return conn, err
}

// Listen opens a TCP listener in the host.
func (h *Host) Listen(addr netip.AddrPort) (listener net.Listener, err error) {
	err = h.Do(func() error {
		listener, err = net.Listen("tcp", addr.String())
		return err
	})
	return listener, err
}

// path names the namespace to another program.
func (h *Host) path() string { return fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), h.namespace.Fd()) }

func (h *Host) close() error {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, process := range h.processes {
		process.Kill()
	}
	if err := h.namespace.Close(); !errors.Is(err, os.ErrClosed) {
		return err
	}
	return nil
}
