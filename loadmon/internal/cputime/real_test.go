package cputime

import (
	"errors"
	"fmt"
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

const spin = "while :; do :; done"

func shell(t *testing.T, quota *testhost.Quota, script string) *servers.Process {
	process, err := quota.Start(exec.Command("sh", "-c", script), filepath.Join(t.TempDir(), "log"))
	must(t, err)
	t.Cleanup(process.Kill)
	return process
}

// measure reads the meter until the kernel has charged the quota for a second, and returns the ratio
// of the meter's count to the kernel's.
func measure(t *testing.T, meter Meter, quota *testhost.Quota) float64 {
	_, err := meter.Read()
	must(t, err)
	before, err := quota.Usage()
	must(t, err)
	var counted, charged float64
	testbed.Eventually(t, 2*time.Minute, func() error {
		usage, err := meter.Read()
		must(t, err)
		after, err := quota.Usage()
		must(t, err)
		counted, charged = counted+usage.Full.Seconds()*usage.Cores, (after - before).Seconds()
		if charged < 1 {
			return fmt.Errorf("only %.2f s were used", charged)
		}
		return nil
	})
	return counted / charged
}

func TestATreeCountsWhatTheKernelCharges(t *testing.T) {
	const count = `i=0; while [ $i -lt %d ]; do i=$((i+1)); done`
	for name, script := range map[string]string{
		"a grandchild":   "( (" + spin + "); : ); :",
		"after a sleep":  "sleep 1; (" + spin + "); :",
		"brief children": "while :; do (" + fmt.Sprintf(count, 2000) + "); done",
		"long children":  "while :; do (" + fmt.Sprintf(count, 100000) + "); done",
	} {
		t.Run(name, func(t *testing.T) {
			quota := hosttest.Quota(t, 1)
			shell(t, hosttest.Quota(t, 0.5), spin) // Not of the tree.
			meter, err := ThisMachine().Tree(shell(t, quota, script).PID(), 2)
			must(t, err)
			if ratio := measure(t, meter, quota); ratio < 0.75 || ratio > 1.25 {
				t.Errorf("counted %.2f times the time charged", ratio)
			}
		})
	}
}

func TestATreeEndsWithItsRoot(t *testing.T) {
	root := shell(t, hosttest.Quota(t, 1), "sleep 60")
	meter, err := ThisMachine().Tree(root.PID(), 1)
	must(t, err)
	root.Kill()
	if _, err := meter.Read(); !errors.Is(err, ErrEnded) {
		t.Errorf("after its end: %v", err)
	}
}

func TestAGroupInsideALimitedOneFeelsItsSiblings(t *testing.T) {
	parent := hosttest.Quota(t, 0.5)
	child := strings.TrimPrefix(parent.LoadCPU(), "cgroup:") + "/idle"
	_, h, err := ThisMachine().cgroups()
	must(t, err)
	shell(t, parent, spin)
	for _, dir := range []string{h.limits.path(child), h.usage.path(child)} {
		must(t, os.MkdirAll(dir, 0o755))
		defer os.Remove(dir)
	}
	meter, err := ThisMachine().Cgroup(child, 0)
	must(t, err)
	if ratio := measure(t, meter, parent); ratio < 0.9 || ratio > 1.1 {
		t.Errorf("counted %.2f times the time charged", ratio)
	}
	must(t, parent.SetCores(0.25))
	if usage, err := meter.Read(); usage.Cores != 0.25 {
		t.Errorf("after the quota changed: %+v, %v", usage, err)
	}
}

func TestTheHostCountsAtLeastOurWork(t *testing.T) {
	quota := hosttest.Quota(t, 1)
	shell(t, quota, spin)
	began, machine := time.Now(), ThisMachine()
	ratio := measure(t, Host(machine.Cores), quota)
	if possible := time.Since(began).Seconds() * machine.Cores; ratio < 0.8 || ratio > 1.2*possible {
		t.Errorf("counted %.2f times our work, where %.2f is possible", ratio, possible)
	}
}
