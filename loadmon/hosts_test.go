package loadmon

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/internal/servers"
	"github.com/dotslash-sidecar/dotslash/internal/testbed"
	"github.com/dotslash-sidecar/dotslash/internal/testhost"
	"github.com/dotslash-sidecar/dotslash/internal/testhost/hosttest"
)

// A monitor sees its own process's namespace and cgroup, so these tests run it in a copy of the test
// binary, which prints its log and its readings.
const watchVariable = "LOADMON_TEST_WATCH"

type watch struct {
	CPU         string
	Cores, Mbps float64
}

func TestMain(m *testing.M) {
	text, isMonitor := os.LookupEnv(watchVariable)
	if !isMonitor {
		os.Exit(m.Run())
	}
	fmt.Println(printReadings(text))
	os.Exit(1)
}

func printReadings(text string) error {
	var w watch
	if err := json.Unmarshal([]byte(text), &w); err != nil {
		return err
	}
	cpu, err := ParseCPU(w.CPU)
	if err != nil {
		return err
	}
	monitor, err := New(Options{Lower: 0.5, Upper: 0.75, CPU: cpu, Cores: w.Cores, NetworkMbps: w.Mbps, Logger: slog.Default()})
	if err == nil {
		monitor.Run(context.Background(), func(r Reading) { _ = json.NewEncoder(os.Stdout).Encode(r) })
	}
	return err
}

type starter func(cmd *exec.Cmd, logFile string) (*servers.Process, error)

// run returns the process and the file that it prints to.
func run(t *testing.T, start starter, cmd *exec.Cmd) (*servers.Process, string) {
	t.Helper()
	output := filepath.Join(t.TempDir(), "output")
	process, err := start(cmd, output)
	must(t, err)
	t.Cleanup(process.Kill)
	return process, output
}

func spinner() *exec.Cmd { return exec.Command("sh", "-c", "while :; do :; done") }

type watcher struct {
	t      *testing.T
	output string
}

func startWatcher(t *testing.T, start starter, w watch) watcher {
	text, err := json.Marshal(w)
	must(t, err)
	self, err := os.Executable()
	must(t, err)
	cmd := exec.Command(self)
	cmd.Env = append(os.Environ(), watchVariable+"="+string(text))
	_, output := run(t, start, cmd)
	return watcher{t, output}
}

func (w watcher) printed() []byte {
	text, err := os.ReadFile(w.output)
	must(w.t, err)
	return text
}

// await looks only at readings made from now on, and needs as many in a row as fill the filter.
func (w watcher) await(what string, is func(Reading) bool) {
	w.t.Helper()
	skip := len(w.printed())
	testbed.Eventually(w.t, time.Minute, func() error {
		streak, last := 0, ""
		for line := range bytes.Lines(w.printed()[skip:]) {
			var r Reading
			if streak++; json.Unmarshal(line, &r) != nil || !is(r) {
				streak, last = 0, string(line)
			}
			if streak == 10 {
				return nil
			}
		}
		return fmt.Errorf("not %s: %s", what, last)
	})
}

func heavyCPU(cores float64) func(Reading) bool {
	return func(r Reading) bool { return r.Region == Heavy && r.Signal == SignalCPU && r.Cores == cores }
}

func isLight(r Reading) bool { return r.Region == Light }

func TestANamedCgroupFillsEmptiesAndGoes(t *testing.T) {
	t.Parallel()
	quota := hosttest.Quota(t, 0.05)
	w := startWatcher(t, servers.Start, watch{CPU: quota.LoadCPU()})
	run(t, quota.Start, spinner())
	w.await("heavy", heavyCPU(0.05))
	must(t, quota.Remove())
	w.await("light", isLight)
	if count := bytes.Count(w.printed(), []byte("there is no cgroup")); count != 1 {
		t.Errorf("its loss was logged %d times", count)
	}
}

func TestTheHostMeansOurOwnQuota(t *testing.T) {
	t.Parallel()
	quota := hosttest.Quota(t, 0.1)
	w := startWatcher(t, quota.Start, watch{CPU: "host"})
	w.await("light", isLight)
	run(t, quota.Start, spinner())
	w.await("heavy", heavyCPU(0.1))
}

func TestAProcessIsWatchedAndAfterItsEndTheHost(t *testing.T) {
	t.Parallel()
	quota := hosttest.Quota(t, 0.1)
	app, _ := run(t, servers.Start, spinner())
	must(t, quota.Add(app.PID()))
	w := startWatcher(t, servers.Start, watch{CPU: fmt.Sprintf("pid:%d", app.PID())})
	w.await("heavy", heavyCPU(0.1))
	app.Kill()
	w.await("watching the host", func(r Reading) bool { return r.Cores > 0.1 })
	if log := string(w.printed()); strings.Count(log, fmt.Sprintf("process %d is not running", app.PID())) != 1 {
		t.Errorf("want its end logged once:\n%s", log)
	}
}

// stream sends 1 Mb/s until stop is called.
func stream(t *testing.T, from, to *testhost.Host, addr netip.Addr) (stop func()) {
	var sink net.PacketConn
	must(t, to.Do(func() (err error) {
		sink, err = net.ListenPacket("udp", netip.AddrPortFrom(addr, 0).String())
		return err
	}))
	conn, err := from.DialContext(t.Context(), "udp", sink.LocalAddr().String())
	must(t, err)
	go func() {
		const packetSize, headers, gap = 1250, 42, 10 * time.Millisecond
		for due := time.Now(); ; due = due.Add(gap) {
			time.Sleep(time.Until(due))
			if _, err := conn.Write(make([]byte, packetSize-headers)); err != nil {
				return
			}
		}
	}()
	stop = func() { _, _ = conn.Close(), sink.Close() }
	t.Cleanup(stop)
	return stop
}

func TestALinkIsMeasuredInEachDirectionWithoutLoopback(t *testing.T) {
	t.Parallel()
	hosts := hosttest.Hosts(t, 2)
	here, there := hosts[0], hosts[1]
	w := startWatcher(t, here.Start, watch{CPU: "host", Cores: 1e6, Mbps: 1.6})
	unknown := startWatcher(t, here.Start, watch{CPU: "host"})
	oneStream := func(r Reading) bool { return r.Signal == SignalNetwork && r.Region == Desired }

	stream(t, here, here, netip.MustParseAddr("127.0.0.1"))
	w.await("idle", func(r Reading) bool { return r.NetworkWatched && r.Network < 0.05 })
	stopReceiving := stream(t, there, here, here.Addr)
	w.await("receiving", oneStream)
	stream(t, here, there, there.Addr)
	w.await("receiving and sending", oneStream)
	stopReceiving()
	stream(t, here, there, there.Addr)
	w.await("full", func(r Reading) bool { return r.Signal == SignalNetwork && r.Level == 1 })
	unknown.await("unwatched", func(r Reading) bool { return !r.NetworkWatched && r.Network == 0 })
}
