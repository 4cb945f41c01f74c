package registry

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/internal/servers"
	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

const community = "community.example"

// instance gives the records of a node, and those of a host with the same name.
func instance(name, srv string, hostRecords ...string) string {
	text := fmt.Sprintf("_dotslash._tcp PTR %[1]s._dotslash._tcp\n%[1]s._dotslash._tcp SRV %[2]s\n%[1]s._dotslash._tcp TXT txtvers=1\n", name, srv)
	for _, record := range hostRecords {
		text += name + " " + record + "\n"
	}
	return text
}

func publish(t *testing.T, records ...string) *servers.BIND {
	t.Helper()
	return testbed.BIND(t, servers.Zone{Name: community, Records: strings.Join(records, "\n")})
}

func published(name, addr string) Peer { return Peer{Name: name, Addr: addr} }

func comesToFind(t *testing.T, r *Registry, want ...Peer) {
	t.Helper()
	testbed.Eventually(t, 30*time.Second, func() error {
		if got := r.Find(t.Context()); !slices.Equal(got, want) {
			return fmt.Errorf("found %v, want %v", got, want)
		}
		return nil
	})
}

func TestPublishedPeersAreBrowsedByPriority(t *testing.T) {
	t.Parallel()
	server := publish(t,
		instance("blog", "10 0 7946 blog", "A 203.0.113.3", "A 203.0.113.2", "AAAA 2001:db8::2"),
		instance("six", "0 0 7000 six", "AAAA 2001:db8::6"),
		instance(`Caf\195\169\ v1\.0`, "20 0 7946 cafe"), "cafe CNAME real", "real A 203.0.113.4",
		"_dotslash._tcp PTR bare._dotslash._tcp", "bare._dotslash._tcp SRV 30 0 1 real", "bare._dotslash._tcp SRV 40 0 2 real")
	want := []Peer{
		published("six", "[2001:db8::6]:7000"), published("blog", "203.0.113.2:7946"),
		published("Café v1.0", "203.0.113.4:7946"), published("bare", "203.0.113.4:1"),
	}
	if got, err := Browse(t.Context(), "Community.Example.", server.Addr); err != nil || !slices.Equal(got, want) {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestUnusablePeersAreExplainedAndHideNoOther(t *testing.T) {
	t.Parallel()
	var zones []servers.Zone
	var complaints []string
	for _, c := range [][2]string{
		{"_dotslash._tcp PTR bad._dotslash._tcp", "bad._dotslash._tcp.z0.example: it has no SRV record"},
		{instance("bad", "0 0 7946 ."), "no SRV record with a host"},
		{instance("bad", "0 0 0 blog"), "no SRV record with a host and a port"},
		{instance("bad", "0 0 7946 bad"), "its host bad.z3.example has no usable address"},
		{instance("bad", "0 0 7946 bad", "A 0.0.0.0", "A 224.0.0.1", "AAAA fe80::1"), "no usable address"},
		{instance("bad", "0 0 7946 elsewhere.invalid."), "says REFUSED"},
		{strings.Replace(instance("bad", "0 0 1 blog"), "txtvers=1", "TxtVers=2 txtvers=1", 1), "txtvers=2, not 1"},
		{instance(`a\010b`, "0 0 1 blog"), "not plain text"},
		{"_dotslash._tcp PTR .", "not plain text"},
	} {
		zones = append(zones, servers.Zone{Name: fmt.Sprintf("z%d.example", len(zones)), Records: instance("blog", "0 0 7946 blog", "A 203.0.113.2") + c[0]})
		complaints = append(complaints, c[1])
	}
	server := testbed.BIND(t, zones...)
	for i, zone := range zones {
		got, err := Browse(t.Context(), zone.Name, server.Addr)
		if !slices.Equal(got, []Peer{published("blog", "203.0.113.2:7946")}) || !strings.Contains(fmt.Sprint(err), complaints[i]) {
			t.Errorf("want %q, got %v, %v", complaints[i], got, err)
		}
	}
	for says, o := range map[string]Options{
		"_dotslash._tcp.typo.z0.example has no PTR record": {Domain: "typo.z0.example", Resolver: server.Addr},
		"connection refused":   {Domain: community, Resolver: testbed.FreeAddr(t, "127.0.0.1")},
		"is not a domain name": {Domain: "http://" + community, Resolver: server.Addr},
		"is not host:port":     {Domain: community, Resolver: "127.0.0.1"},
	} {
		if got, err := Browse(t.Context(), o.Domain, o.Resolver); got != nil || !strings.Contains(fmt.Sprint(err), says) {
			t.Errorf("want %q, got %v, %v", says, got, err)
		}
		r, err := New(o)
		if refused := strings.HasPrefix(says, "is not"); refused != (err != nil) {
			t.Errorf("%+v: %v", o, err)
		} else if !refused {
			comesToFind(t, r)
			must(t, r.Close())
		}
	}
}

func TestAListTooLongForUDPComesByTCPAndIsBounded(t *testing.T) {
	t.Parallel()
	records := []string{"host A 203.0.113.2"}
	for i := range 300 {
		records = append(records, instance(fmt.Sprintf("node%03d", i), fmt.Sprintf("0 0 %d host", i+1)))
	}
	server := publish(t, records...)
	testbed.Eventually(t, 30*time.Second, func() error {
		got, err := Browse(t.Context(), community, server.Addr)
		if len(got) != 256 || got[255] != published("node255", "203.0.113.2:256") || !strings.Contains(fmt.Sprint(err), "300 peers are published") {
			return fmt.Errorf("%d peers: %w", len(got), err)
		}
		return nil
	})
}

func TestFindFailsOpenAndFollowsTheZone(t *testing.T) {
	t.Parallel()
	server := publish(t, instance("self", "0 0 7946 self", "A 203.0.113.1", "A 203.0.113.9"),
		instance("blog", "0 0 7946 blog", "A 203.0.113.2"), instance("shop", "0 0 7946 shop", "A 203.0.113.3"))
	must(t, server.Signal(syscall.SIGSTOP))
	r, err := New(Options{Listen: netip.MustParseAddrPort("203.0.113.9:7946"), Static: []string{"203.0.113.3:7946"}, Domain: community, Resolver: server.Addr})
	must(t, err)
	defer r.Close()
	shop := listed("203.0.113.3:7946")
	if got := r.Find(t.Context()); !slices.Equal(got, []Peer{shop}) {
		t.Errorf("with a frozen resolver, found %v", got)
	}
	must(t, server.Signal(syscall.SIGCONT))
	comesToFind(t, r, shop, published("blog", "203.0.113.2:7946"))

	must(t, server.Edit(community, "delete _dotslash._tcp.community.example. PTR blog._dotslash._tcp.community.example."))
	comesToFind(t, r, shop)
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if got := r.Find(ended); !slices.Equal(got, []Peer{shop}) {
		t.Errorf("cut short, found %v", got)
	}
}

func TestTheManualsRecordsAreFound(t *testing.T) {
	t.Parallel()
	manual, err := os.ReadFile("../docs/dns.md")
	must(t, err)
	_, records, _ := strings.Cut(string(manual), "```zone\n")
	records, _, _ = strings.Cut(records, "```")
	if got, err := Browse(t.Context(), community, publish(t, records).Addr); err != nil || !slices.Equal(got, []Peer{published("blog", "192.0.2.11:7946")}) {
		t.Errorf("got %v, %v", got, err)
	}
}
