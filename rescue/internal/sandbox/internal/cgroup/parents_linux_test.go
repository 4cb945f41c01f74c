package cgroup

import (
	"fmt"
	"os"
	"path"
	"strings"
	"testing"

	"github.com/prometheus/procfs"
)

// A machine has its controllers in one version only, so the layouts are also checked on made-up mounts.
func TestFindParents(t *testing.T) {
	v1 := func(dir, root string) *procfs.MountInfo {
		options := map[string]string{}
		for controller := range strings.SplitSeq(path.Base(dir), ",") {
			options[controller] = ""
		}
		return &procfs.MountInfo{FSType: "cgroup", MountPoint: dir, Root: root, SuperOptions: options}
	}
	in := func(group string, controllers ...string) procfs.Cgroup {
		return procfs.Cgroup{HierarchyID: len(controllers), Path: group, Controllers: controllers}
	}
	v2 := []*procfs.MountInfo{{FSType: "cgroup2", MountPoint: "/c", Root: "/"}}
	for _, c := range []struct {
		memberships []procfs.Cgroup
		mounts      []*procfs.MountInfo
		want        string // empty: refused
	}{
		{[]procfs.Cgroup{in("/a.service")}, v2, "[{/c/a.service true [cpu memory pids]}]"},
		{[]procfs.Cgroup{in("/a.service/" + leafName)}, v2, "[{/c/a.service true [cpu memory pids]}]"},
		{[]procfs.Cgroup{in("/")}, v2, "[{/c true [cpu memory pids]}]"},
		{[]procfs.Cgroup{in("/../other")}, v2, ""},
		{[]procfs.Cgroup{in("/")}, nil, ""},
		{
			[]procfs.Cgroup{in("/box/a", "cpu", "cpuacct"), in("/box", "memory"), in("/b")},
			append(v2, v1("/v/cpu,cpuacct", "/box"), v1("/w/memory", "/bo"), v1("/v/memory", "/box")),
			"[{/v/cpu,cpuacct/a false [cpu cpuacct]} {/v/memory false [memory]} {/c/b true [pids]}]",
		},
	} {
		got, err := findParents(c.memberships, c.mounts)
		if (err != nil) != (c.want == "") || err == nil && fmt.Sprint(got) != c.want {
			t.Errorf("%v: got %v, %v; want %s", c.memberships, got, err, c.want)
		}
	}
}

func TestVersion2Delegation(t *testing.T) {
	p := parent{dir: t.TempDir(), v2: true, controllers: []string{"cpu", "memory", "pids"}}
	offer := func(file, text string) {
		if err := os.WriteFile(path.Join(p.dir, file), []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	offer("cgroup.subtree_control", "")
	offer("cgroup.controllers", "memory pids\n")
	if err := p.delegate(); err == nil || !strings.HasSuffix(err.Error(), "no controller for cpu") {
		t.Errorf("without cpu: %v", err)
	}
	offer("cgroup.controllers", "cpuset cpu io memory pids\n")
	if err := p.delegate(); err != nil || fmt.Sprint(read(p.dir, "cgroup.subtree_control")) != "[+cpu +memory +pids]" {
		t.Errorf("%v, having asked for %v", err, read(p.dir, "cgroup.subtree_control"))
	}
}

func TestVersion2Settings(t *testing.T) {
	for controller, want := range map[string]string{
		"cpu":    "[{cpu.max 29000 100000 false}]",
		"memory": "[{memory.max 1048576 false} {memory.swap.max 0 true}]",
		"pids":   "[{pids.max 9 false}]",
	} {
		if got := fmt.Sprint(Limits{Cores: 0.29, Memory: 1 << 20, Tasks: 9}.settings(controller, true)); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
