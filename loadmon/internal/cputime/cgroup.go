package cputime

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"

	"github.com/prometheus/procfs"
)

// cgroup reads quotas afresh each time, since they can be changed while the group runs.
type cgroup struct {
	hierarchy
	machineCores, givenCores float64

	groups []string // the one measured, then its ancestors
	spent  []odometer
}

// Cgroup measures the named group against cores. If cores is 0, it measures the group and each of its
// ancestors against their own quotas and reports the fullest, for siblings share their parent's quota.
func (m Machine) Cgroup(name string, cores float64) (Meter, error) {
	_, h, err := m.cgroups()
	if err != nil {
		return nil, fmt.Errorf("cgroup %s cannot be watched: %w", name, err)
	}
	meter := m.newCgroup(h, name, cores)
	if _, err := meter.Read(); err != nil {
		return nil, err
	}
	return meter, nil
}

// OwnQuota is Cgroup for the nearest group whose quota limits this process, if there is one.
func (m Machine) OwnQuota(cores float64) (meter Meter, found bool) {
	proc, h, err := m.cgroups()
	if err != nil {
		return nil, false
	}
	for _, group := range h.lineageOf(proc.Self()) {
		if quota, limited := h.quota(group); limited && quota < m.Cores {
			meter = m.newCgroup(h, group, cores)
			_, err := meter.Read()
			return meter, err == nil
		}
	}
	return nil, false
}

// CoresOf is what a process may use: the machine's cores, or less under a quota.
func (m Machine) CoresOf(pid int) float64 {
	cores := m.Cores
	proc, h, err := m.cgroups()
	if err != nil {
		return cores
	}
	for _, group := range h.lineageOf(proc.Proc(pid)) {
		if quota, limited := h.quota(group); limited {
			cores = min(cores, quota)
		}
	}
	return cores
}

func (m Machine) cgroups() (procfs.FS, hierarchy, error) {
	proc, err := procfs.NewFS(m.Proc)
	if err != nil {
		return proc, hierarchy{}, fmt.Errorf("cgroups need Linux: %w", err)
	}
	h, err := findHierarchy(proc)
	return proc, h, err
}

func (m Machine) newCgroup(h hierarchy, name string, cores float64) *cgroup {
	groups := h.lineage(name)
	if cores > 0 {
		groups = groups[:1]
	}
	return &cgroup{hierarchy: h, machineCores: m.Cores, givenCores: cores, groups: groups, spent: make([]odometer, len(groups))}
}

func (c *cgroup) Read() (Usage, error) {
	fullest := Usage{Cores: cmp.Or(c.givenCores, c.machineCores)}
	for i, group := range c.groups {
		cores, limited := c.capacity(group)
		if i > 0 && !limited {
			c.spent[i] = odometer{}
			continue
		}
		total, err := c.hierarchy.spent(group)
		if err != nil {
			clear(c.spent)
			return Usage{Cores: fullest.Cores}, c.explain(group, err)
		}
		fullest.Full = max(fullest.Full, usage(c.spent[i].step(total), cores).Full)
		fullest.Cores = min(fullest.Cores, cores)
	}
	return fullest, nil
}

func (c *cgroup) capacity(group string) (cores float64, limited bool) {
	if c.givenCores > 0 {
		return c.givenCores, true
	}
	if quota, limited := c.quota(group); limited && quota < c.machineCores {
		return quota, true
	}
	return c.machineCores, false
}

func (c *cgroup) explain(group string, err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("there is no cgroup %s under %s; /proc/PID/cgroup names a process's group", group, c.usage.dir)
	}
	return fmt.Errorf("cgroup %s: %w", group, err)
}
