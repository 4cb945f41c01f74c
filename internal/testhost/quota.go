package testhost

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/dotslash-sidecar/dotslash/internal/servers"
)

const (
	cgroupRoot = "/sys/fs/cgroup"
	// The period that systemd, Docker and Kubernetes use. The kernel grants no less than 1 ms of it.
	quotaPeriod = 100 * time.Millisecond
	minCores    = 0.01
	maxCores    = 4096
	removeLimit = 10 * time.Second
)

// The shell joins each group and then becomes the program, which so never runs outside them.
const joinThenExec = `while [ "$1" != -- ]; do echo $$ >"$1" || exit 126; shift; done; shift; exec "$@"`

var plainName = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)

// Quota is a cgroup whose processes share a limited amount of CPU.
type Quota struct {
	name string
	v2   bool
	// Version 1 may mount the two controllers apart; otherwise these are the same directory.
	limitDir, usageDir string
}

// NewQuota creates a cgroup limited to cores. Its name is label, made unique.
func NewQuota(label string, cores float64) (*Quota, error) {
	return newQuota(cgroupRoot, label, cores)
}

func newQuota(root, label string, cores float64) (*Quota, error) {
	if !plainName.MatchString(label) {
		return nil, fmt.Errorf("quota name %q: want up to 64 letters, digits, - or _", label)
	}
	q := &Quota{name: "dotslash-" + label + "-" + strings.ToLower(rand.Text()[:8])}
	if err := q.create(root); err != nil {
		return nil, errors.Join(fmt.Errorf("%w: creating a CPU quota: %w", ErrUnavailable, err), q.Remove())
	}
	if err := q.SetCores(cores); err != nil {
		return nil, errors.Join(err, q.Remove())
	}
	return q, nil
}

func (q *Quota) create(root string) error {
	limits, usage := root, root
	delegated, err := os.ReadFile(filepath.Join(root, "cgroup.subtree_control"))
	q.v2 = err == nil
	switch {
	case !q.v2:
		if limits, err = filepath.EvalSymlinks(filepath.Join(root, "cpu")); err == nil {
			usage, err = filepath.EvalSymlinks(filepath.Join(root, "cpuacct"))
		}
	case !slices.Contains(strings.Fields(string(delegated)), "cpu"):
		err = writeControl(root, "cgroup.subtree_control", "+cpu")
	}
	if err != nil {
		return err
	}
	q.limitDir, q.usageDir = filepath.Join(limits, q.name), filepath.Join(usage, q.name)
	for _, dir := range q.dirs() {
		if err := os.Mkdir(dir, 0o755); err != nil {
			return err
		}
	}
	return nil
}

func (q *Quota) dirs() []string {
	if q.limitDir == "" {
		return nil
	}
	return slices.Compact([]string{q.limitDir, q.usageDir})
}

// SetCores changes the limit.
func (q *Quota) SetCores(cores float64) error {
	if !(cores >= minCores && cores <= maxCores) {
		return fmt.Errorf("a quota of %v cores: want from %v to %v", cores, minCores, maxCores)
	}
	period := strconv.FormatInt(quotaPeriod.Microseconds(), 10)
	quota := strconv.FormatFloat(cores*float64(quotaPeriod.Microseconds()), 'f', 0, 64)
	if q.v2 {
		return writeControl(q.limitDir, "cpu.max", quota+" "+period)
	}
	if err := writeControl(q.limitDir, "cpu.cfs_period_us", period); err != nil {
		return err
	}
	return writeControl(q.limitDir, "cpu.cfs_quota_us", quota)
}

// LoadCPU is the value of load.cpu that watches this group.
func (q *Quota) LoadCPU() string { return "cgroup:/" + q.name }

// Confine changes cmd, which has not started, to run inside the group, and returns it.
func (q *Quota) Confine(cmd *exec.Cmd) *exec.Cmd {
	args := []string{"sh", "-c", joinThenExec, filepath.Base(cmd.Path)}
	for _, dir := range q.dirs() {
		args = append(args, filepath.Join(dir, "cgroup.procs"))
	}
	cmd.Args = slices.Concat(args, []string{"--", cmd.Path}, cmd.Args[1:])
	cmd.Path = "/bin/sh"
	return cmd
}

// Start is servers.Start inside the group.
func (q *Quota) Start(cmd *exec.Cmd, logFile string) (*servers.Process, error) {
	return servers.Start(q.Confine(cmd), logFile)
}

// Add moves a running process, with its threads but not its present children, into the group.
// It suits a server that should start at full speed.
func (q *Quota) Add(pid int) error {
	for _, dir := range q.dirs() {
		if err := writeControl(dir, "cgroup.procs", strconv.Itoa(pid)); err != nil {
			return err
		}
	}
	return nil
}

// Usage is the CPU time that the group has used.
func (q *Quota) Usage() (time.Duration, error) {
	file, format, unit := "cpuacct.usage", "%d", time.Nanosecond
	if q.v2 {
		file, format, unit = "cpu.stat", "usage_usec %d", time.Microsecond
	}
	text, err := os.ReadFile(filepath.Join(q.usageDir, file))
	if err != nil {
		return 0, err
	}
	var used time.Duration
	if _, err := fmt.Fscanf(bytes.NewReader(text), format, &used); err != nil {
		return 0, fmt.Errorf("%s of %s: %w", file, q.name, err)
	}
	return used * unit, nil
}

// Remove kills what still runs in the group and deletes it. It may be called again.
func (q *Quota) Remove() error {
	var errs []error
	for _, dir := range q.dirs() {
		errs = append(errs, removeGroup(dir))
	}
	return errors.Join(errs...)
}

func removeGroup(dir string) error {
	for deadline := time.Now().Add(removeLimit); ; time.Sleep(10 * time.Millisecond) {
		if _, err := os.Stat(dir); errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		if err := removeSubgroups(dir); err != nil {
			return err
		}
		err := os.Remove(dir)
		if !errors.Is(err, syscall.EBUSY) || time.Now().After(deadline) {
			return err
		}
		killMembers(dir)
	}
}

// removeSubgroups clears what a member made and, being killed, left behind.
func removeSubgroups(dir string) (err error) {
	entries, _ := os.ReadDir(dir) // If unreadable, the removal fails and says so.
	for _, entry := range entries {
		if entry.IsDir() {
			err = errors.Join(err, removeGroup(filepath.Join(dir, entry.Name())))
		}
	}
	return err
}

func killMembers(dir string) {
	members, _ := os.ReadFile(filepath.Join(dir, "cgroup.procs")) // If unreadable, the removal fails and says so.
	for member := range strings.FieldsSeq(string(members)) {
		if pid, err := strconv.Atoi(member); err == nil && pid > 0 && pid != os.Getpid() {
			_ = syscall.Kill(pid, syscall.SIGKILL) // It may have ended already.
		}
	}
}

func writeControl(dir, file, value string) error {
	return os.WriteFile(filepath.Join(dir, file), []byte(value), 0o644)
}
