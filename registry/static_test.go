package registry

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
)

func TestStaticListIsNormalisedAndLeavesOutThisNode(t *testing.T) {
	for _, listen := range []string{"127.0.0.1:7946", "0.0.0.0:7946", "[::]:7946"} {
		r, err := New(Options{Listen: netip.MustParseAddrPort(listen), Static: []string{
			"Blog.example:7946", " blog.example:07946", "127.0.0.1:7946", "127.0.0.1:7947", "[::ffff:127.0.0.1]:7947", "[2001:DB8:0::1]:1",
		}})
		must(t, err)
		r.Advertise(1)
		want := []Peer{listed("blog.example:7946"), listed("127.0.0.1:7947"), listed("[2001:db8::1]:1")}
		if got := r.Find(t.Context()); !slices.Equal(got, want) {
			t.Errorf("listening on %s: got %v, want %v", listen, got, want)
		}
		must(t, r.Close())
	}
}

func TestWrongStaticPeersAreRefusedByName(t *testing.T) {
	for _, text := range []string{"", "blog", "blog:", ":7946", "blog:0", "blog:65536", "blog:http", "::1:7946", "http://blog:7946", "a b:1"} {
		if _, err := New(Options{Static: []string{text}}); err == nil || !strings.Contains(err.Error(), `"`+text+`" is not host:port`) {
			t.Errorf("%q: %v", text, err)
		}
	}
	if _, err := New(Options{Static: slices.Repeat([]string{"blog:1"}, maxStatic+1)}); err == nil || !strings.Contains(err.Error(), "limit") {
		t.Errorf("too many: %v", err)
	}
}

func listed(addr string) Peer { return Peer{Name: addr, Addr: addr} }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
