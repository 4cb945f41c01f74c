package wide

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/internal/servers"
	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

func blogZone() servers.Zone {
	return servers.Zone{Name: "example", Records: `
_dotslash._tcp      PTR  blog._dotslash._tcp
blog._dotslash._tcp SRV  0 0 7946 blog
blog                A    203.0.113.2
blog                AAAA 2001:db8::2`}
}

func TestTheSystemsResolversAreRead(t *testing.T) {
	config := filepath.Join(t.TempDir(), "resolv.conf")
	for text, want := range map[string]resolver{
		"search example\n": nil,
		"nameserver 127.0.0.53\nnameserver ::1\nnameserver 127.0.0.3\nnameserver 127.0.0.4\n": {"127.0.0.53:53", "[::1]:53", "127.0.0.3:53"},
	} {
		if err := os.WriteFile(config, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if got, err := newResolver("", config); !slices.Equal(got, want) || (err == nil) != (want != nil) {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
}

func TestADeadResolverGivesWayToTheNext(t *testing.T) {
	t.Parallel()
	r := resolver{testbed.FreeAddr(t, "127.0.0.1"), testbed.BIND(t, blogZone()).Addr}
	found, err := Options{Domain: "example", PreferIPv6: true}.browse(t.Context(), r)
	if err != nil || fmt.Sprint(found) != "[{blog [[2001:db8::2]:7946] 0}]" {
		t.Errorf("got %v, %v", found, err)
	}
}

func TestPeersAreRememberedWhileTheResolverIsDown(t *testing.T) {
	t.Parallel()
	server := testbed.BIND(t, blogZone())
	var log bytes.Buffer
	d := Open(Options{Domain: "example", Resolver: server.Addr}, slog.New(slog.NewTextHandler(&log, nil)))
	defer d.Close()
	comesTo := func(failure error) {
		testbed.Eventually(t, 30*time.Second, func() error {
			found := d.Find(t.Context())
			d.mu.Lock()
			defer d.mu.Unlock()
			if len(found) != 1 || !errors.Is(d.err, failure) {
				return fmt.Errorf("found %v: %w", found, d.err)
			}
			return nil
		})
	}
	comesTo(nil)
	server.Kill()
	comesTo(errUnanswered)
	d.Close()
	if found := d.Find(t.Context()); len(found) != 1 || !strings.Contains(log.String(), "connection refused") {
		t.Errorf("found %v, and logged: %s", found, &log)
	}
}
