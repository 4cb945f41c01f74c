package registry

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/internal/servers"
	"github.com/dotslash-sidecar/dotslash/internal/testbed"
	"github.com/dotslash-sidecar/dotslash/internal/testhost"
)

// Multicast must stay inside test hosts, and goroutines do not. So every Registry with mDNS runs in
// a copy of the test binary, which takes orders through a pipe.
const optionsVariable = "REGISTRY_TEST_OPTIONS"

type order struct {
	Advertise *float64
	Close     bool
	FindFor   time.Duration
}

func TestMain(m *testing.M) {
	options, isNode := os.LookupEnv(optionsVariable)
	if !isNode {
		os.Exit(m.Run())
	}
	if err := obey(options); err != nil {
		fmt.Println(err)
		os.Exit(1)
	}
}

func obey(options string) error {
	var o Options
	if err := json.Unmarshal([]byte(options), &o); err != nil {
		return err
	}
	o.Logger = slog.New(slog.NewTextHandler(os.Stderr, nil))
	r, err := New(o)
	if err != nil {
		return err
	}
	orders, replies := json.NewDecoder(os.Stdin), json.NewEncoder(os.NewFile(3, "replies"))
	for err == nil {
		var next order
		var peers []Peer
		switch err = orders.Decode(&next); {
		case err != nil:
			return err
		case next.Advertise != nil:
			r.Advertise(*next.Advertise)
		case next.Close:
			_ = r.Close()
		default:
			ctx, cancel := context.WithTimeout(context.Background(), next.FindFor)
			peers = r.Find(ctx)
			cancel()
		}
		err = replies.Encode(peers)
	}
	return err
}

type node struct {
	*servers.Process
	t       *testing.T
	orders  *json.Encoder
	replies *json.Decoder
}

func options(name string) Options {
	return Options{Name: name, Listen: netip.MustParseAddrPort("0.0.0.0:7946"), Community: "ours", MDNS: true}
}

func launch(t *testing.T, host *testhost.Host, o Options) *node {
	t.Helper()
	text, err := json.Marshal(o)
	must(t, err)
	self, err := os.Executable()
	must(t, err)
	cmd := exec.Command(self)
	cmd.Env = append(os.Environ(), optionsVariable+"="+string(text), "GORACE=halt_on_error=1")
	orders, err := cmd.StdinPipe()
	must(t, err)
	replies, theirs, err := os.Pipe()
	must(t, err)
	defer theirs.Close()
	t.Cleanup(func() { _ = replies.Close() })
	cmd.ExtraFiles = []*os.File{theirs}
	process, err := host.Start(cmd, filepath.Join(t.TempDir(), "log"))
	must(t, err)
	return &node{Process: process, t: t, orders: json.NewEncoder(orders), replies: json.NewDecoder(replies)}
}

func start(t *testing.T, host *testhost.Host, o Options, spare float64) *node {
	t.Helper()
	n := launch(t, host, o)
	n.do(order{Advertise: &spare})
	return n
}

func (n *node) do(next order) (peers []Peer) {
	n.t.Helper()
	err := n.orders.Encode(next)
	if err == nil {
		err = n.replies.Decode(&peers)
	}
	if err != nil {
		n.t.Fatalf("%v\n%s", err, n.Log())
	}
	return peers
}

func (n *node) comesToFind(want ...Peer) {
	n.t.Helper()
	testbed.Eventually(n.t, 30*time.Second, func() error {
		if got := n.do(order{FindFor: time.Minute}); !slices.Equal(got, want) {
			return fmt.Errorf("found %v, want %v\n%s", got, want, n.Log())
		}
		return nil
	})
}

func heard(name string, addr netip.Addr, spare float64) Peer {
	return Peer{Name: name, Addr: netip.AddrPortFrom(addr, 7946).String(), Spare: spare}
}
