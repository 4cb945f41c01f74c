package registry

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/internal/servers"
	"github.com/dotslash-sidecar/dotslash/internal/testbed"
	"github.com/dotslash-sidecar/dotslash/internal/testhost"
	"github.com/dotslash-sidecar/dotslash/internal/testhost/hosttest"
)

const (
	busConfig = `<busconfig>
	<listen>%s</listen>
	<policy context="default"><allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy>
</busconfig>`
	avahiConfig = "[server]\nhost-name=observer\n[wide-area]\nenable-wide-area=no\n[publish]\ndisable-publishing=yes\n"
)

// avahi is a private avahi-daemon on a private bus.
type avahi struct {
	*servers.Process
	host *testhost.Host
	env  []string
}

func program(t *testing.T, name, debianPackage string) string {
	t.Helper()
	path, err := servers.Find(name, debianPackage)
	must(t, err)
	return path
}

func startAvahi(t *testing.T, host *testhost.Host) *avahi {
	t.Helper()
	dir := testbed.ShortDir(t)
	in := func(name string) string { return filepath.Join(dir, name) }
	address := "unix:path=" + in("bus")
	must(t, os.WriteFile(in("bus.conf"), fmt.Appendf(nil, busConfig, address), 0o600))
	must(t, os.WriteFile(in("avahi.conf"), []byte(avahiConfig), 0o600))
	bus, err := host.Start(exec.Command(program(t, "dbus-daemon", "dbus-daemon"), "--nofork", "--config-file", in("bus.conf")), in("bus.log"))
	must(t, err)
	must(t, bus.Await(t.Context(), func() error {
		_, err := os.Stat(in("bus"))
		return err
	}))

	a := &avahi{host: host, env: append(os.Environ(), "DBUS_SYSTEM_BUS_ADDRESS="+address)}
	// The daemon's pid file and socket have fixed places under /run, so it gets its own.
	daemon := exec.Command(program(t, "unshare", "util-linux"), "--mount", "--propagation", "private", "sh", "-c", `mount -t tmpfs none /run && exec "$@"`, "sh",
		program(t, "avahi-daemon", "avahi-daemon"), "--file", in("avahi.conf"), "--no-drop-root", "--no-chroot", "--no-rlimits")
	daemon.Env = a.env
	a.Process, err = host.Start(daemon, in("avahi.log"))
	must(t, err)
	return a
}

func (a *avahi) comesToShow(t *testing.T, pattern string, args ...string) {
	t.Helper()
	browse, want := program(t, "avahi-browse", "avahi-utils"), regexp.MustCompile(pattern)
	testbed.Eventually(t, 30*time.Second, func() error {
		ctx, cancel := context.WithTimeout(t.Context(), 15*time.Second)
		defer cancel()
		cmd := exec.CommandContext(ctx, browse, append(args, "--terminate", "--parsable", "--no-db-lookup")...)
		cmd.Env = a.env
		if output, err := a.host.Output(cmd); err != nil || !want.Match(output) {
			return fmt.Errorf("want %s, got %w:\n%s\n%s", pattern, err, output, a.Log())
		}
		return nil
	})
}

func resolved(name, addr, spare string) string {
	return fmt.Sprintf(`(?m)^=;lan0;IPv4;%[1]s-\w+;_dotslash._tcp;local;%[1]s-\w+\.local;%s;7946;"spare=%s" "name=%[1]s" "id=\w+" "community=\w+" "txtvers=1"$`, name, addr, spare)
}

func TestAvahiResolvesOurRecordsAndFollowsTheirChanges(t *testing.T) {
	t.Parallel()
	hosts := hosttest.Hosts(t, 2)
	observer := startAvahi(t, hosts[0])
	news, blog := start(t, hosts[0], options("news"), 0.25), start(t, hosts[1], options("blog"), 0.5)
	observer.comesToShow(t, resolved("blog", "10.77.0.2", "0.5"), "--resolve", "_dotslash._tcp")
	observer.comesToShow(t, resolved("news", "10.77.0.1", "0.25"), "--resolve", "--all")
	blog.comesToFind(heard("news", hosts[0].Addr, 0.25))
	news.comesToFind(heard("blog", hosts[1].Addr, 0.5))

	blog.do(order{Advertise: new(0.75)})
	observer.comesToShow(t, resolved("blog", "10.77.0.2", "0.75"), "--resolve", "_dotslash._tcp")
	blog.do(order{Close: true})
	observer.comesToShow(t, `^\+;lan0;IPv4;news-\w+;_dotslash._tcp;local\n$`, "_dotslash._tcp")
}
