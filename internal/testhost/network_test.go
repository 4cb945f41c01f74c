package testhost

import (
	"io"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

func twoHosts(t *testing.T) (network *Network, a, b *Host) {
	t.Helper()
	network, err := NewNetwork()
	must(t, err)
	t.Cleanup(func() { must(t, network.Close()) })
	a, err = network.AddHost()
	must(t, err)
	b, err = network.AddHost()
	must(t, err)
	return network, a, b
}

func TestHostsReachEachOtherOverTheBridgeAndACable(t *testing.T) {
	_, a, b := twoHosts(t)
	cableA, cableB, err := Cable(a, b)
	must(t, err)
	for from, to := range map[netip.Addr]netip.Addr{a.Addr: b.Addr, cableA: cableB} {
		listener, err := b.Listen(netip.AddrPortFrom(to, 80))
		must(t, err)
		defer listener.Close()
		conn, err := a.DialContext(t.Context(), "tcp", listener.Addr().String())
		must(t, err)
		defer conn.Close()
		if got := conn.LocalAddr().(*net.TCPAddr).IP.String(); got != from.String() {
			t.Errorf("reached %v from %v, want from %v", to, got, from)
		}
	}
	if _, err := a.DialContext(t.Context(), "tcp", "localhost:80"); err == nil || !strings.Contains(err.Error(), "ip:port") {
		t.Errorf("dialling a name: %v", err)
	}
}

func TestMulticastCrossesTheBridge(t *testing.T) {
	_, a, b := twoHosts(t)
	group := &net.UDPAddr{IP: net.IPv4(239, 1, 2, 3), Port: 5000}
	var member *net.UDPConn
	must(t, b.Do(func() (err error) {
		member, err = net.ListenMulticastUDP("udp4", nil, group)
		return err
	}))
	defer member.Close()
	sender, err := a.DialContext(t.Context(), "udp", group.String())
	must(t, err)
	defer sender.Close()
	for range 100 { // The bridge's ports take a moment to come up.
		_, err = io.WriteString(sender, "hello")
		must(t, err)
		must(t, member.SetReadDeadline(time.Now().Add(100*time.Millisecond)))
		if _, err = member.Read(make([]byte, 16)); err == nil {
			return
		}
	}
	t.Fatal(err)
}

func TestCommandsRunInTheHostAndEndWithTheNetwork(t *testing.T) {
	network, a, _ := twoHosts(t)
	devices, err := a.Output(realQuota(t, 1).Confine(exec.Command("cat", "/proc/net/dev")))
	must(t, err)
	if !strings.Contains(string(devices), Interface+":") {
		t.Errorf("the host's interfaces:\n%s", devices)
	}
	if _, err := net.InterfaceByName(Interface); err == nil {
		t.Errorf("%s is visible outside the host", Interface)
	}
	sleeper, err := a.Start(exec.Command("sleep", "60"), filepath.Join(t.TempDir(), "log"))
	must(t, err)
	must(t, network.Close())
	if code := sleeper.ExitCode(); code != -1 {
		t.Errorf("exit code %d, want death by signal", code)
	}
	if err := a.Do(func() error { return nil }); err == nil {
		t.Error("a closed host still runs work")
	}
}

func TestWithoutRootTheErrorSaysSo(t *testing.T) {
	const nobody = 65534
	if os.Geteuid() == nobody {
		_, networkErr := NewNetwork()
		_, quotaErr := NewQuota("test", 1)
		t.Log(networkErr, quotaErr)
		return
	}
	cmd := exec.Command("/proc/self/exe", "-test.v", "-test.run=^"+t.Name()+"$")
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	output, err := cmd.CombinedOutput()
	if err != nil || strings.Count(string(output), ErrUnavailable.Error()) != 2 {
		t.Errorf("%v\n%s", err, output)
	}
}
