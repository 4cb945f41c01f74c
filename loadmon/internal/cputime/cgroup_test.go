package cputime

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// A machine has its CPU controllers in one layout only, so the others are checked on files.
type fixture struct {
	t   *testing.T
	dir string
	Machine
}

const (
	v2Mount       = "30 1 0:1 / DIR/cg rw shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
	v1ApartMounts = "31 1 0:2 / DIR/cpu rw - cgroup cgroup rw,cpu\n32 1 0:3 / DIR/acct rw - cgroup cgroup rw,cpuacct\n"
	dockerV1Mount = "31 1 0:2 /docker/abc DIR/cpu,cpuacct ro - cgroup cgroup rw,cpu,cpuacct\n"
)

type files map[string]string

func newFixture(t *testing.T, mounts, membership string, initial files) fixture {
	dir := t.TempDir()
	f := fixture{t, dir, Machine{Proc: filepath.Join(dir, "proc"), Cores: 8}}
	f.write(files{"proc/7/mountinfo": strings.ReplaceAll(mounts, "DIR", dir), "proc/7/cgroup": membership})
	must(t, os.Symlink("7", filepath.Join(f.Proc, "self")))
	f.write(initial)
	return f
}

func (f fixture) write(content files) {
	for name, text := range content {
		file := filepath.Join(f.dir, name)
		must(f.t, os.MkdirAll(filepath.Dir(file), 0o755))
		must(f.t, os.WriteFile(file, []byte(text), 0o644))
	}
}

func (f fixture) expect(meter Meter, changes files, want Usage) {
	f.t.Helper()
	f.write(changes)
	if got, err := meter.Read(); got != want || err != nil {
		f.t.Errorf("after %v: read %+v, %v; want %+v", changes, got, err, want)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func stat(usec string) string { return "usage_usec " + usec + "\nuser_usec 1\n" }

func TestVersion2GroupIsMeasuredAgainstItsFullestQuota(t *testing.T) {
	f := newFixture(t, v2Mount, "0::/\n", files{
		"cg/web/cpu.max": "200000 100000\n", "cg/web/cpu.stat": stat("0"),
		"cg/web/php/cpu.max": "25000 50000\n", "cg/web/php/cpu.stat": stat("0"),
	})
	meter, err := f.Cgroup("/web/php", 0)
	must(t, err)
	f.expect(meter, files{"cg/web/php/cpu.stat": stat("500000"), "cg/web/cpu.stat": stat("500000")}, Usage{time.Second, 0.5})
	// A sibling fills the parent.
	f.expect(meter, files{"cg/web/php/cpu.stat": stat("600000"), "cg/web/cpu.stat": stat("2500000")}, Usage{time.Second, 0.5})
	f.expect(meter, files{"cg/web/php/cpu.max": "max 100000\n"}, Usage{0, 2})
	f.expect(meter, files{"cg/web/cpu.max": "6400000 100000\n", "cg/web/php/cpu.stat": stat("8600000")}, Usage{time.Second, 8})

	given, err := f.Cgroup("/web/php", 4)
	must(t, err)
	f.expect(given, files{"cg/web/php/cpu.max": "1000 100000\n", "cg/web/php/cpu.stat": stat("12600000")}, Usage{time.Second, 4})
}

func TestAGroupMayGoAndComeBack(t *testing.T) {
	f := newFixture(t, v2Mount, "0::/\n", files{"cg/web/cpu.stat": stat("9000000")})
	meter, err := f.Cgroup("/web", 1)
	must(t, err)
	f.expect(meter, files{"cg/web/cpu.stat": stat("5")}, Usage{0, 1})
	must(t, os.RemoveAll(filepath.Join(f.dir, "cg/web")))
	if _, err := meter.Read(); err == nil || !strings.Contains(err.Error(), "there is no cgroup /web under") {
		t.Errorf("once removed: %v", err)
	}
	f.expect(meter, files{"cg/web/cpu.stat": stat("7000000")}, Usage{0, 1})
	f.expect(meter, files{"cg/web/cpu.stat": stat("8000000")}, Usage{time.Second, 1})
}

func TestOwnQuotaIsFoundInEachLayout(t *testing.T) {
	for name, c := range map[string]struct {
		mounts, membership string
		before, after      files
	}{
		"version 2, on an ancestor": {v2Mount, "0::/pod/sidecar\n",
			files{"cg/pod/cpu.max": "50000 100000\n", "cg/pod/cpu.stat": stat("0"), "cg/pod/sidecar/cpu.max": "max 100000\n"},
			files{"cg/pod/cpu.stat": stat("500000")}},
		"version 2, in a container": {v2Mount, "0::/\n",
			files{"cg/cpu.max": "50000 100000\n", "cg/cpu.stat": stat("0")}, files{"cg/cpu.stat": stat("500000")}},
		"version 1 beside version 2": {v2Mount + v1ApartMounts, "2:cpuacct:/web\n1:cpu:/web\n0::/\n",
			files{"cpu/web/cpu.cfs_quota_us": "50000\n", "cpu/web/cpu.cfs_period_us": "100000\n", "acct/web/cpuacct.usage": "0\n"},
			files{"acct/web/cpuacct.usage": "500000000\n"}},
		"version 1, in a container": {dockerV1Mount, "3:cpu,cpuacct:/docker/abc\n",
			files{"cpu,cpuacct/cpu.cfs_quota_us": "50000\n", "cpu,cpuacct/cpu.cfs_period_us": "100000\n", "cpu,cpuacct/cpuacct.usage": "0\n"},
			files{"cpu,cpuacct/cpuacct.usage": "500000000\n"}},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, c.mounts, c.membership, c.before)
			meter, found := f.OwnQuota(0)
			if !found || f.CoresOf(7) != 0.5 {
				t.Fatalf("found is %v, with %v cores", found, f.CoresOf(7))
			}
			f.expect(meter, c.after, Usage{time.Second, 0.5})
		})
	}
}

func TestWithoutAUsableQuotaTheHostServes(t *testing.T) {
	limited := files{"cpu/web/cpu.cfs_quota_us": "50000\n", "cpu/web/cpu.cfs_period_us": "100000\n", "acct/cpuacct.usage": "0\n"}
	for name, f := range map[string]fixture{
		"no cgroups":            newFixture(t, "", "", nil),
		"unlimited":             newFixture(t, v1ApartMounts, "2:cpuacct:/\n1:cpu:/\n", files{"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}),
		"above the machine":     newFixture(t, v2Mount, "0::/\n", files{"cg/cpu.max": "900000 100000\n", "cg/cpu.stat": stat("0")}),
		"counted elsewhere":     newFixture(t, v1ApartMounts, "2:cpuacct:/\n1:cpu:/web\n", limited),
		"outside our namespace": newFixture(t, v2Mount, "0::/../web\n", files{"cg/cpu.max": "1000 100000\n", "cg/cpu.stat": stat("0")}),
	} {
		if _, found := f.OwnQuota(0); found || f.CoresOf(7) != 8 {
			t.Errorf("%s: found is %v, with %v cores", name, found, f.CoresOf(7))
		}
	}
}

func TestCgroupErrorsNameTheCause(t *testing.T) {
	for want, machine := range map[string]Machine{
		"cgroups need Linux":    {Proc: filepath.Join(t.TempDir(), "absent")},
		"no cgroup file system": newFixture(t, "", "", nil).Machine,
		"holds no CPU time":     newFixture(t, v2Mount, "", files{"cg/web/cpu.stat": "usage_usec many\n"}).Machine,
	} {
		if _, err := machine.Cgroup("/web", 0); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
