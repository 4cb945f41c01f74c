package sandbox

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

func hostListener(t *testing.T, network, addr string) string {
	t.Helper()
	listener, err := net.Listen(network, addr)
	must(t, err)
	t.Cleanup(func() { listener.Close() })
	go greet(listener, "the host")
	return listener.Addr().String()
}

func TestIsolation(t *testing.T) {
	t.Setenv("RESCUER_SECRET", "hunter2")
	o := site(t)
	o.Database = hostListener(t, "tcp", "127.0.0.1:0") // The rescuer's own database has the same address.
	public := testbed.ShortDir(t)
	must(t, os.Chmod(public, 0o777))
	secret, hostSocket := public+"/secret", hostListener(t, "unix", public+"/admin.sock")
	put(t, secret, "hunter2")
	must(t, os.Chmod(hostSocket, 0o777))
	must(t, os.Symlink(secret, o.Root+documentRoot+"/link.txt"))
	put(t, o.Root+"/etc/site/config", "the origin's")
	put(t, o.Root+"/etc/unlisted/config", "not asked for")
	o.Directories = append(o.Directories, "/etc/site")
	inherited, err := unix.Open(secret, unix.O_RDONLY, 0) // as if from the sidecar's parent
	must(t, err)
	defer unix.Close(inherited)
	r := run(t, o)
	go greet(r.SQL(), "the tunnel")

	t.Run("files", func(t *testing.T) {
		r.expect(t, "read", "/etc/site/config", "the origin's")
		for _, file := range []string{secret, o.Command[0], documentRoot + "/link.txt", "/etc/site/../unlisted/config", "/proc/1/root" + secret} {
			r.expect(t, "read", file, "failed")
		}
		r.expect(t, "list", "/var", "run www")
		r.expect(t, "list", "/var/www", "site")
		for dir, allowed := range map[string]string{
			"/":          "bin dev etc lib lib32 lib64 proc run sbin tmp usr var",
			"/etc":       "alternatives group hosts ld.so.cache mime.types nginx nsswitch.conf passwd site",
			"/etc/nginx": "mime.types",
			"/usr/share": "zoneinfo",
			"/run":       "dotslash mysqld",
		} {
			for name := range strings.FieldsSeq(r.probe(t, "list", dir)) {
				if !slices.Contains(strings.Fields(allowed), name) {
					t.Errorf("%s shows %s", dir, name)
				}
			}
		}
		if open := r.probe(t, "shell", "ls -l /proc/[0-9]*/fd/"); strings.Contains(open, secret) || !strings.Contains(open, "/dev/null") {
			t.Errorf("open files:\n%s", open)
		}
	})

	t.Run("writes", func(t *testing.T) { r.checkWrites(t, o) })

	t.Run("environment", func(t *testing.T) {
		if got := r.probe(t, "shell", "cat /proc/[0-9]*/environ"); strings.Contains(got, "hunter2") || !strings.Contains(got, "DOTSLASH_LISTEN") {
			t.Errorf("the environments: %q", got)
		}
	})

	t.Run("network", func(t *testing.T) {
		r.expect(t, "shell", "grep -o '[a-z0-9]*:' /proc/net/dev", "lo:")
		r.expect(t, "dial", "tcp://"+o.Database, "the tunnel")
		r.expect(t, "dial", "tcp://"+hostListener(t, "tcp", "127.0.0.1:0"), "failed")
		r.expect(t, "dial", "unix://"+hostSocket, "failed")
		r.expect(t, "dial", "unix://"+hostListener(t, "unix", "@"+public), "failed")
	})

	t.Run("privileges", r.checkPrivileges)
	t.Run("processes", r.checkProcessLimit)

	t.Run("a link in place of its socket", func(t *testing.T) {
		r.expect(t, "shell", "ln -sf "+hostSocket+" "+filepath.Join(httpDir, httpSocket), "")
		_, err := r.Dial(t.Context())
		wantError(t, err, "in place of its socket")
	})
}

func (r replica) checkWrites(t *testing.T, o Options) {
	must(t, os.Chmod(o.Root+documentRoot, 0o777))
	for _, dir := range []string{"", documentRoot, "/etc", "/dev", "/run", programDir} {
		r.expect(t, "write", dir+"/new", "failed")
	}
	for dir, limit := range map[string]int64{"/tmp": o.Memory / 4, "/dev/shm": o.Memory / 8, httpDir: 64 << 10} {
		r.expect(t, "write", dir+"/new", "done")
		if got := r.probe(t, "shell", fmt.Sprintf("head -c %d /dev/zero >%s/new; rm %[2]s/new", limit+1, dir)); !strings.Contains(got, "No space left") {
			t.Errorf("overfilling %s: %q", dir, got)
		}
	}
}

func (r replica) checkPrivileges(t *testing.T) {
	for _, pid := range processesOf(t, os.Getpid()) {
		status := contents(t, "/proc/"+pid+"/status")
		for _, want := range []string{"Uid:\t65534\t65534\t65534\t65534", "Gid:\t65534\t65534\t65534\t65534", "Groups:\t \n", "CapEff:\t0000000000000000", "NoNewPrivs:\t1"} {
			if !strings.Contains(status, want) {
				t.Errorf("want %q in:\n%s", want, status)
			}
		}
	}
	for _, kind := range []string{"net", "mnt", "pid", "ipc", "uts", "user", "cgroup"} {
		ours, err := os.Readlink("/proc/self/ns/" + kind)
		must(t, err)
		if got := r.probe(t, "shell", "readlink /proc/self/ns/"+kind); got == ours || !strings.HasPrefix(got, kind+":[") {
			t.Errorf("its namespace is %q, and ours %q", got, ours)
		}
	}
	r.expect(t, "shell", "unshare --user true 2>/dev/null; echo $?", "1")
	// Unfiltered, these would fail with EOPNOTSUPP and EPERM.
	r.expect(t, "shell", fmt.Sprintf("perl -e 'syscall(%d, 9999); print $!+0'", unix.SYS_KEYCTL), strconv.Itoa(int(unix.ENOSYS)))
	r.expect(t, "shell", fmt.Sprintf("perl -e 'socket(S, %d, %d, 0); print $!+0'", unix.AF_PACKET, unix.SOCK_RAW), strconv.Itoa(int(unix.EAFNOSUPPORT)))
}

func TestDatabaseAddresses(t *testing.T) {
	for address, dials := range map[string][]string{
		"localhost:3307":                {"tcp://localhost:3307", "tcp://127.0.0.1:3307", "tcp://[::1]:3307", "unix://" + defaultSocket},
		"192.0.2.7:330":                 {"tcp://192.0.2.7:330"},
		"[2001:db8::7]:3306":            {"tcp://[2001:db8::7]:3306"},
		"db.site.test:3306":             {"tcp://db.site.test:3306"},
		"/var/run/dotslash-sql/my.sock": {"unix:///var/run/dotslash-sql/my.sock"},
	} {
		t.Run(address, func(t *testing.T) {
			o := site(t)
			o.Database = address
			r := run(t, o)
			go greet(r.SQL(), "the tunnel")
			for _, dial := range dials {
				r.expect(t, "dial", dial, "the tunnel")
			}
		})
	}
}

func TestLimits(t *testing.T) {
	o := site(t)
	o.Cores, o.Memory = 0.25, 128<<20
	r := run(t, o)
	// A busy machine can only lower this.
	if share, err := strconv.ParseFloat(r.probe(t, "spin", "0.3"), 64); err != nil || share > 1.5*o.Cores {
		t.Errorf("got %v cores of %v: %v", share, o.Cores, err)
	}
	r.expect(t, "allocate", "16", "16")
	if got := r.get(t, probeURL("allocate", "160")); got.status != 502 {
		t.Errorf("over the memory limit: %d %q", got.status, got.body)
	}
	r.expect(t, "allocate", "16", "16")
	_, _ = r.fetch(probeURL("shell", "kill $(cat /tmp/php-fpm-replica/nginx.pid)")) // It may not live to answer.
	awaitEnd(t, r)
	wantError(t, r.Err(), "killed for exceeding sandbox.memory")
}

func (r replica) checkProcessLimit(t *testing.T) {
	if count, err := strconv.Atoi(r.probe(t, "fork", strconv.Itoa(maxTasks))); err != nil || count < maxTasks/2 || count >= maxTasks {
		t.Errorf("it started %d processes: %v", count, err)
	}
}

func TestRefusals(t *testing.T) {
	directories := func(dirs ...string) func(*Options) { return func(o *Options) { o.Directories = dirs } }
	database := func(address string) func(*Options) { return func(o *Options) { o.Database = address } }
	base := site(t)
	put(t, base.Root+"/../private/site/key", "hunter2")
	must(t, os.Symlink("../private", base.Root+"/link"))
	must(t, os.WriteFile(base.Root+"/private-command", nil, 0o700))
	for _, c := range []struct {
		change func(*Options)
		want   string
	}{
		{directories(), "at least one directory"},
		{directories("site"), "plain absolute path"},
		{directories("/../private"), "plain absolute path"},
		{directories("/a\nb"), "plain absolute path"},
		{directories("/"), "would hide"},
		{directories("/usr"), "overlaps"},
		{directories("/lib/site"), "overlaps"},
		{directories("/proc/self"), "overlaps"},
		{directories(httpDir), "overlaps"},
		{directories(slices.Repeat([]string{"/a"}, maxDirectories+1)...), "at most 64"},
		{directories("/absent"), "no such file"},
		{directories("/link"), "through a link"},
		{directories("/link/site"), "through a link"},
		{database("db"), "neither host:port"},
		{database("db:0"), "neither host:port"},
		{database("a\n1.2.3.4 b:1"), "neither a name"},
		{database("224.0.0.1:1"), "unicast"},
		{database("[fe80::1%lo]:1"), "zone"},
		{database("/var/run/../x"), "plain absolute path"},
		{database("/usr/bin/php"), "overlaps"},
		{database(documentRoot + "/link/my.sock"), "overlaps the copied"},
		{func(o *Options) { o.Root = "/usr/lib" }, "move state_dir"},
		{func(o *Options) { o.Cores = 0 }, "sandbox.cores"},
		{func(o *Options) { o.Memory = 512 }, "sandbox.memory"},
		{func(o *Options) { o.Command = nil }, "sandbox.command is empty"},
		{func(o *Options) { o.Command = []string{"no-such-program"} }, "not found"},
		{func(o *Options) { o.Command = []string{o.Root + "/private-command"} }, "chmod a+rx"},
	} {
		o := base
		c.change(&o)
		s, err := Start(t.Context(), o)
		if wantError(t, err, c.want); err == nil {
			s.Stop()
		}
	}
	if left := groupsOf(os.Getpid()); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

func TestNothingIsMountedInsideTheCopy(t *testing.T) {
	l, err := newLayout([]string{"/srv/a/link/public", "/srv/a-b", "/srv/a", "/srv/a"}, "")
	must(t, err)
	if l.documentRoot != "/srv/a/link/public" || !slices.Equal(l.mounts, []string{"/srv/a", "/srv/a-b"}) {
		t.Errorf("%+v", l)
	}
}
