package cgroup

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/prometheus/procfs"
)

// leafName is where this process moves under version 2, in which a group that hands controllers to
// its children may hold no process itself.
const leafName = "dotslash-sidecar"

const remedy = `run the sidecar in a cgroup that is its own to manage: "Delegate=yes" in its systemd unit, ` +
	`or "systemd-run --scope -p Delegate=yes dotslash ..."`

// parent is this process's group in one hierarchy.
type parent struct {
	dir         string
	v2          bool
	controllers []string
}

// findParents gives each controller to version 1 if it is mounted there, and otherwise to version 2.
func findParents(memberships []procfs.Cgroup, mounts []*procfs.MountInfo) (parents []parent, err error) {
	for _, controller := range []string{"cpu", "cpuacct", "memory", "pids"} {
		p, found := findParent(controller, memberships, mounts)
		if controller == "cpuacct" && (!found || p.v2) { // It limits nothing, and version 2 has none.
			continue
		}
		if !found {
			return nil, fmt.Errorf("no cgroup file system shows this process's group for %s; mount one at /sys/fs/cgroup", controller)
		}
		i := slices.IndexFunc(parents, func(other parent) bool { return other.dir == p.dir })
		if i < 0 {
			i, parents = len(parents), append(parents, p)
		}
		parents[i].controllers = append(parents[i].controllers, controller)
	}
	return parents, nil
}

func findParent(controller string, memberships []procfs.Cgroup, mounts []*procfs.MountInfo) (p parent, found bool) {
	i := slices.IndexFunc(memberships, func(m procfs.Cgroup) bool { return slices.Contains(m.Controllers, controller) })
	if p.v2 = i < 0; p.v2 {
		i = slices.IndexFunc(memberships, func(m procfs.Cgroup) bool { return m.HierarchyID == 0 })
	}
	if i < 0 || strings.HasPrefix(memberships[i].Path+"/", "/../") { // The latter is outside our cgroup namespace.
		return p, false
	}
	group := memberships[i].Path
	if p.v2 && path.Base(group) == leafName {
		group = path.Dir(group)
	}
	for _, mount := range mounts {
		_, has := mount.SuperOptions[controller]
		fits := p.v2 && mount.FSType == "cgroup2" || !p.v2 && mount.FSType == "cgroup" && has
		// A container's mount may begin at its own group.
		if rest, below := strings.CutPrefix(group+"/", strings.TrimSuffix(mount.Root, "/")+"/"); fits && below {
			p.dir = path.Join(mount.MountPoint, rest)
			return p, true
		}
	}
	return p, false
}

// delegate lets a version 2 group's children have its controllers.
func (p parent) delegate() error {
	if len(p.lacking("cgroup.subtree_control")) == 0 {
		return nil
	}
	if lacking := p.lacking("cgroup.controllers"); len(lacking) > 0 {
		return fmt.Errorf("%s has no controller for %s", p.dir, strings.Join(lacking, ", "))
	}
	enable := func() error { return write(p.dir, "cgroup.subtree_control", "+"+strings.Join(p.controllers, " +")) }
	if err := enable(); !errors.Is(err, syscall.EBUSY) {
		return err
	}
	self := strconv.Itoa(os.Getpid())
	if slices.ContainsFunc(read(p.dir, "cgroup.procs"), func(pid string) bool { return pid != self }) {
		return fmt.Errorf("other processes share the cgroup %s", p.dir)
	}
	leaf := path.Join(p.dir, leafName)
	if err := os.Mkdir(leaf, 0o755); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	if err := write(leaf, "cgroup.procs", self); err != nil {
		return err
	}
	return enable()
}

func (p parent) lacking(file string) []string {
	listed := read(p.dir, file)
	return slices.DeleteFunc(slices.Clone(p.controllers), func(c string) bool { return slices.Contains(listed, c) })
}

// read returns a control file's words, and none if it is absent.
func read(dir, file string) []string {
	text, _ := os.ReadFile(path.Join(dir, file))
	return strings.Fields(string(text))
}

func write(dir, file, value string) error {
	control, err := os.OpenFile(path.Join(dir, file), os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	_, err = control.WriteString(value)
	return errors.Join(err, control.Close())
}
