package cgroup

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/prometheus/procfs"
)

const (
	// A group's name tells its owner, by process id and start time.
	nameFormat  = "dotslash-replica-%d-%d-%s"
	period      = 100_000 // µs
	removeLimit = 5 * time.Second
)

// Limits bound a group's processes together.
type Limits struct {
	Cores  float64
	Memory int64 // bytes; swap adds nothing to it
	Tasks  int
}

// Group is one directory in each hierarchy.
type Group struct{ dirs []string }

// New makes a group, and removes those that dead sidecars left beside it.
func New(limits Limits) (*Group, error) {
	parents, err := ownParents()
	if err != nil {
		return nil, err
	}
	began, err := startTime(os.Getpid())
	if err != nil {
		return nil, err
	}
	name := fmt.Sprintf(nameFormat, os.Getpid(), began, strings.ToLower(rand.Text()[:8]))
	g := new(Group)
	for _, p := range parents {
		sweep(p.dir)
		if err := g.create(p, name, limits); err != nil {
			return nil, errors.Join(fmt.Errorf("%w; %s", err, remedy), g.Remove())
		}
	}
	return g, nil
}

func ownParents() ([]parent, error) {
	self, err := procfs.Self()
	if err != nil {
		return nil, err
	}
	memberships, err := self.Cgroups()
	if err != nil {
		return nil, err
	}
	mounts, err := self.MountInfo()
	if err != nil {
		return nil, err
	}
	return findParents(memberships, mounts)
}

func startTime(pid int) (uint64, error) {
	process, err := procfs.NewProc(pid)
	if err != nil {
		return 0, err
	}
	stat, err := process.Stat()
	return stat.Starttime, err
}

// sweep kills nothing: a replica's processes die with their sidecar.
func sweep(dir string) {
	entries, _ := os.ReadDir(dir) // If it is unreadable, making our own group fails and says so.
	for _, entry := range entries {
		var (
			owner  int
			began  uint64
			unique string
		)
		if _, err := fmt.Sscanf(entry.Name(), nameFormat, &owner, &began, &unique); err != nil {
			continue
		}
		if actual, err := startTime(owner); errors.Is(err, fs.ErrNotExist) || err == nil && actual != began {
			_ = syscall.Rmdir(path.Join(dir, entry.Name())) // It may be another user's.
		}
	}
}

func (g *Group) create(p parent, name string, limits Limits) error {
	if p.v2 {
		if err := p.delegate(); err != nil {
			return err
		}
	} else if slices.Contains(p.controllers, "cpu") {
		limits.Cores = min(limits.Cores, inheritedCores(p.dir))
	}
	dir := path.Join(p.dir, name)
	if err := os.Mkdir(dir, 0o755); err != nil {
		return err
	}
	g.dirs = append(g.dirs, dir)
	for _, controller := range p.controllers {
		for _, s := range limits.settings(controller, p.v2) {
			if err := write(dir, s.file, s.value); err != nil && (!s.optional || !errors.Is(err, fs.ErrNotExist)) {
				return err
			}
		}
	}
	return nil
}

// inheritedCores is the nearest quota at or above dir. Version 1 refuses a child a larger one.
func inheritedCores(dir string) float64 {
	for ; dir != "/"; dir = path.Dir(dir) {
		var quota, period float64
		text := strings.Join(append(read(dir, "cpu.cfs_quota_us"), read(dir, "cpu.cfs_period_us")...), " ")
		if _, err := fmt.Sscan(text, &quota, &period); err == nil && quota > 0 {
			return quota / period
		}
	}
	return math.Inf(1)
}

type setting struct {
	file, value string
	optional    bool // A kernel may not count swap.
}

func (l Limits) settings(controller string, v2 bool) []setting {
	// Rounded down, so as never to exceed an inherited quota, but not by a float's error.
	quota, memory := strconv.Itoa(int(l.Cores*period+1e-6)), strconv.FormatInt(l.Memory, 10)
	switch {
	case controller == "cpu" && v2:
		return []setting{{file: "cpu.max", value: quota + " " + strconv.Itoa(period)}}
	case controller == "cpu":
		return []setting{{file: "cpu.cfs_period_us", value: strconv.Itoa(period)}, {file: "cpu.cfs_quota_us", value: quota}}
	case controller == "memory" && v2:
		return []setting{{file: "memory.max", value: memory}, {file: "memory.swap.max", value: "0", optional: true}}
	case controller == "memory":
		return []setting{
			{file: "memory.limit_in_bytes", value: memory},
			{file: "memory.memsw.limit_in_bytes", value: memory, optional: true},
			{file: "memory.swappiness", value: "0", optional: true},
		}
	case controller == "pids":
		return []setting{{file: "pids.max", value: strconv.Itoa(l.Tasks)}}
	}
	return nil
}

// Add moves a process into the group.
func (g *Group) Add(pid int) error {
	for _, dir := range g.dirs {
		if err := write(dir, "cgroup.procs", strconv.Itoa(pid)); err != nil {
			return fmt.Errorf("%w; %s", err, remedy)
		}
	}
	return nil
}

// MemoryKills counts the processes that the kernel killed for want of memory.
func (g *Group) MemoryKills() int {
	for _, dir := range g.dirs {
		words := append(read(dir, "memory.events"), read(dir, "memory.oom_control")...)
		if i := slices.Index(words, "oom_kill"); i >= 0 && i+1 < len(words) {
			kills, _ := strconv.Atoi(words[i+1])
			return kills
		}
	}
	return 0
}

// Remove deletes the group, whose processes have ended. The kernel may take a moment to notice that.
func (g *Group) Remove() (errs error) {
	deadline := time.Now().Add(removeLimit)
	for _, dir := range g.dirs {
		err := os.Remove(dir)
		for ; errors.Is(err, syscall.EBUSY) && time.Now().Before(deadline); err = os.Remove(dir) {
			time.Sleep(10 * time.Millisecond)
		}
		if !errors.Is(err, fs.ErrNotExist) {
			errs = errors.Join(errs, err)
		}
	}
	return errs
}
