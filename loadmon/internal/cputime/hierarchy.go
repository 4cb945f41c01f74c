package cputime

import (
	"errors"
	"fmt"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/procfs"
)

// hierarchy is where cgroups' files are. Groups go by the names in /proc/PID/cgroup.
type hierarchy struct {
	v2 bool
	// Version 1 may mount the controllers for these two apart.
	limits, usage mount
}

// mount shows the groups from root down. A container often sees only its own.
type mount struct{ dir, root string }

func (m mount) path(group string) string {
	if rest, found := strings.CutPrefix(group+"/", m.root+"/"); found {
		group = rest
	}
	return path.Join(m.dir, group)
}

// findHierarchy prefers version 1: where both are mounted, that one has the CPU controllers.
func findHierarchy(proc procfs.FS) (hierarchy, error) {
	mounts, err := proc.GetMounts()
	if err != nil {
		return hierarchy{}, err
	}
	var v1, v2 hierarchy
	for _, info := range slices.Backward(mounts) { // The first of several mounts wins.
		found := mount{dir: info.MountPoint, root: info.Root}
		if info.FSType == "cgroup2" {
			v2 = hierarchy{v2: true, limits: found, usage: found}
		}
		if hasController(info, "cpu") {
			v1.limits = found
		}
		if hasController(info, "cpuacct") {
			v1.usage = found
		}
	}
	switch {
	case v1.usage.dir != "":
		return v1, nil
	case v2.v2:
		return v2, nil
	}
	return hierarchy{}, errors.New("no cgroup file system that counts CPU time is mounted")
}

func hasController(info *procfs.MountInfo, controller string) bool {
	_, has := info.SuperOptions[controller]
	return has && info.FSType == "cgroup"
}

// lineageOf is the lineage of a process's group, or nothing if either cannot be seen.
func (h hierarchy) lineageOf(process procfs.Proc, notFound error) []string {
	if notFound != nil {
		return nil
	}
	group := h.groupOf(process)
	if !strings.HasPrefix(group, "/") || strings.HasPrefix(group+"/", "/../") { // Outside our cgroup namespace.
		return nil
	}
	return h.lineage(group)
}

// groupOf returns "" if no one group both limits the process and counts its time.
func (h hierarchy) groupOf(process procfs.Proc) string {
	memberships, _ := process.Cgroups() // None on a kernel without cgroups.
	var limits, usage string
	for _, m := range memberships {
		if h.v2 && m.HierarchyID == 0 {
			return m.Path
		}
		if slices.Contains(m.Controllers, "cpu") {
			limits = m.Path
		}
		if slices.Contains(m.Controllers, "cpuacct") {
			usage = m.Path
		}
	}
	if limits != usage {
		return ""
	}
	return usage
}

// lineage lists group and its visible ancestors, nearest first.
func (h hierarchy) lineage(group string) []string {
	groups := []string{group}
	for group != "/" && group != h.usage.root {
		group = path.Dir(group)
		groups = append(groups, group)
	}
	return groups
}

// quota is the group's own limit in cores. Its files are absent, or say "max" or -1, if it has none.
func (h hierarchy) quota(group string) (cores float64, limited bool) {
	if h.limits.dir == "" {
		return 0, false
	}
	files := []string{"cpu.cfs_quota_us", "cpu.cfs_period_us"}
	if h.v2 {
		files = []string{"cpu.max"}
	}
	var numbers []float64
	for _, file := range files {
		text, _ := os.ReadFile(path.Join(h.limits.path(group), file))
		for field := range strings.FieldsSeq(string(text)) {
			number, err := strconv.ParseUint(field, 10, 64)
			if err != nil || number == 0 {
				return 0, false
			}
			numbers = append(numbers, float64(number))
		}
	}
	if len(numbers) != 2 {
		return 0, false
	}
	return numbers[0] / numbers[1], true
}

// spent is all the time that the group and its descendants have used.
func (h hierarchy) spent(group string) (time.Duration, error) {
	file, label, unit := "cpuacct.usage", "", time.Nanosecond
	if h.v2 {
		file, label, unit = "cpu.stat", "usage_usec ", time.Microsecond
	}
	file = path.Join(h.usage.path(group), file)
	text, err := os.ReadFile(file)
	if err != nil {
		return 0, err
	}
	for line := range strings.Lines(string(text)) {
		if value, found := strings.CutPrefix(line, label); found {
			if count, err := strconv.ParseUint(strings.TrimSpace(value), 10, 64); err == nil {
				return time.Duration(count) * unit, nil
			}
		}
	}
	return 0, fmt.Errorf("%s holds no CPU time", file)
}
