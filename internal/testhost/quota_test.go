package testhost

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/internal/servers"
	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func realQuota(t *testing.T, cores float64) *Quota {
	t.Helper()
	quota, err := NewQuota("test", cores)
	must(t, err)
	t.Cleanup(func() { must(t, quota.Remove()) })
	return quota
}

func TestQuotaSlowsAProcessAndRemoveEndsIt(t *testing.T) {
	const cores, work = 0.1, 200 * time.Millisecond
	quota := realQuota(t, cores)
	began := time.Now()
	spinner, err := quota.Start(exec.Command("sh", "-c", "while :; do :; done"), filepath.Join(t.TempDir(), "log"))
	must(t, err)
	testbed.Eventually(t, 30*time.Second, func() error {
		if used, err := quota.Usage(); err != nil || used < work {
			return errors.Join(err, fmt.Errorf("used %v", used))
		}
		return nil
	})
	if rate := work.Seconds() / time.Since(began).Seconds(); rate > 1.5*cores {
		t.Errorf("ran at %.2f cores under a quota of %v", rate, cores)
	}

	must(t, quota.Remove())
	if code := spinner.ExitCode(); code != -1 {
		t.Errorf("exit code %d, want death by signal", code)
	}
	for _, dir := range quota.dirs() {
		if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("%s remains: %v", dir, err)
		}
	}
}

func TestConfinedCommandStartsInsideWithItsArguments(t *testing.T) {
	quota := realQuota(t, 1)
	output, err := quota.Confine(exec.Command("sh", "-c", `echo "$1|$2"; cat /proc/self/cgroup`, "sh", "--", "a $b")).Output()
	must(t, err)
	group := strings.TrimPrefix(quota.LoadCPU(), "cgroup")
	if text := string(output); !strings.HasPrefix(text, "--|a $b\n") || strings.Count(text, group) != len(quota.dirs()) {
		t.Errorf("want the arguments and %s, got:\n%s", group, text)
	}
}

func TestAddMovesARunningProcess(t *testing.T) {
	quota := realQuota(t, 1)
	process, err := servers.Start(exec.Command("sleep", "60"), filepath.Join(t.TempDir(), "log"))
	must(t, err)
	defer process.Kill()
	must(t, quota.Add(process.PID()))
	groups, err := os.ReadFile(fmt.Sprintf("/proc/%d/cgroup", process.PID()))
	must(t, err)
	if !strings.Contains(string(groups), quota.name) {
		t.Errorf("not in %s:\n%s", quota.name, groups)
	}
}

// A machine has the CPU controller in one version only, so the layouts are also checked on files.
func TestVersion2Layout(t *testing.T) {
	root := t.TempDir()
	must(t, writeControl(root, "cgroup.subtree_control", "cpuset memory\n"))
	quota, err := newQuota(root, "web", 0.25)
	must(t, err)
	for file, want := range map[string]string{"cgroup.subtree_control": "+cpu", quota.name + "/cpu.max": "25000 100000"} {
		if got, _ := os.ReadFile(filepath.Join(root, file)); string(got) != want {
			t.Errorf("%s holds %q, want %q", file, got, want)
		}
	}
	must(t, writeControl(quota.usageDir, "cpu.stat", "usage_usec 1500\nuser_usec 1000\n"))
	if used, err := quota.Usage(); used != 1500*time.Microsecond {
		t.Errorf("used %v, %v", used, err)
	}
}

func TestVersion1LayoutWithOneMountForBothControllers(t *testing.T) {
	root := t.TempDir()
	must(t, os.Mkdir(filepath.Join(root, "cpu,cpuacct"), 0o755))
	must(t, os.Symlink("cpu,cpuacct", filepath.Join(root, "cpu")))
	must(t, os.Symlink("cpu,cpuacct", filepath.Join(root, "cpuacct")))
	quota, err := newQuota(root, "web", 0.25)
	must(t, err)
	if got, _ := os.ReadFile(filepath.Join(root, "cpu,cpuacct", quota.name, "cpu.cfs_quota_us")); string(got) != "25000" {
		t.Errorf("the quota is %q", got)
	}
}

func TestQuotaRefusals(t *testing.T) {
	if _, err := newQuota(t.TempDir(), "web", 1); !errors.Is(err, ErrUnavailable) {
		t.Errorf("without cgroups: %v", err)
	}
	if _, err := newQuota(t.TempDir(), "../web", 1); err == nil || errors.Is(err, ErrUnavailable) {
		t.Errorf("a path as name: %v", err)
	}
	quota := realQuota(t, 1)
	for _, cores := range []float64{0, -1, 0.001, math.NaN(), math.Inf(1)} {
		if err := quota.SetCores(cores); err == nil {
			t.Errorf("%v cores were accepted", cores)
		}
	}
}
