package lan

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/hashicorp/mdns"
	"github.com/miekg/dns"
	"pgregory.net/rapid"
)

// These tests open no socket.

func testZone(t rapid.TB, a advert) mdns.Zone {
	zone, err := newZone(netip.MustParseAddrPort("10.0.0.1:7946"), func() advert { return a })
	if err != nil {
		t.Fatal(err)
	}
	return zone
}

func ask(t rapid.TB, zone mdns.Zone, query *dns.Msg, oneShot bool) *dns.Msg {
	packet, err := query.Pack()
	if err != nil {
		t.Fatal(err)
	}
	if packet = answer(zone, packet, oneShot); packet == nil {
		return nil
	}
	reply := new(dns.Msg)
	if err := reply.Unpack(packet); err != nil {
		t.Fatal(err)
	}
	return reply
}

func browseQuery() *dns.Msg { return new(dns.Msg).SetQuestion("_DotSlash._tcp.local.", dns.TypePTR) }

func TestAnyNameSurvivesTheWire(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		name := rapid.StringMatching(`[ -~é名]{1,120}`).Draw(t, "name")
		sent := advert{community: communityTag("c"), id: "abcdefghijkl", name: name, spare: 0.25}
		reply := ask(t, testZone(t, sent), browseQuery(), true)
		got, ok := parseAdvert(reply.Answer[len(reply.Answer)-1].(*dns.TXT).Txt)
		if len(name) > maxNameBytes && len(got.name) > maxNameBytes-3 && strings.HasPrefix(name, got.name) {
			sent.name = got.name
		}
		if !ok || got != sent {
			t.Fatalf("sent %+v, got %+v, %v", sent, got, ok)
		}
	})
}

func TestAnswers(t *testing.T) {
	zone := testZone(t, advert{id: "id", name: "blog"})
	query := browseQuery()
	if reply := ask(t, zone, query, true); reply.Id != query.Id || !slices.Equal(reply.Question, query.Question) {
		t.Errorf("a one-shot reply does not echo its query:\n%v", reply)
	}
	query.Question = slices.Repeat(query.Question, 100)
	if reply := ask(t, zone, query, false); reply.Id != 0 || reply.Question != nil || len(reply.Answer) != 4 {
		t.Errorf("want PTR, SRV, A and TXT once and nothing else:\n%v", reply)
	}
	for name, spoil := range map[string]func(*dns.Msg){
		"a response":      func(m *dns.Msg) { m.Response = true },
		"an update":       func(m *dns.Msg) { m.Opcode = dns.OpcodeUpdate },
		"an error":        func(m *dns.Msg) { m.Rcode = dns.RcodeRefused },
		"another service": func(m *dns.Msg) { m.Question[0].Name = "_ipp._tcp.local." },
	} {
		query := browseQuery()
		spoil(query)
		if reply := ask(t, zone, query, true); reply != nil {
			t.Errorf("%s was answered:\n%v", name, reply)
		}
	}
}

func TestOnlyOurOwnRecordsFlushCachesAndOnlyThoseOfFullResolvers(t *testing.T) {
	zone := testZone(t, advert{id: "id", name: "blog"})
	for _, oneShot := range []bool{false, true} {
		for _, record := range ask(t, zone, browseQuery(), oneShot).Answer {
			_, shared := record.(*dns.PTR)
			if flushes := record.Header().Class&cacheFlush != 0; flushes == (shared || oneShot) {
				t.Errorf("one-shot %v: %v", oneShot, record)
			}
		}
	}
}

func FuzzAnswer(f *testing.F) {
	packet, _ := browseQuery().Pack()
	f.Add(packet)
	f.Add(packet[:15])
	f.Fuzz(func(t *testing.T, packet []byte) {
		if reply := answer(testZone(t, advert{id: "id", name: "blog"}), packet, true); len(reply) > 1024 {
			t.Errorf("a reply of %d bytes", len(reply))
		}
	})
}

func TestOnlySoundAdvertsOfOurCommunityOnTheLinkAreTaken(t *testing.T) {
	self := advert{community: "ours", id: "self"}
	on := link{prefixes: []netip.Prefix{netip.MustParsePrefix("10.0.0.1/24")}}
	overriding := func(field string) func(*mdns.ServiceEntry) {
		return func(e *mdns.ServiceEntry) { e.InfoFields = slices.Insert(e.InfoFields, 0, field) }
	}
	taken := func(change func(*mdns.ServiceEntry)) []Found {
		entry := &mdns.ServiceEntry{
			Name: "blog-x._dotslash._tcp.local.", AddrV4: net.IPv4(10, 0, 0, 2), Port: 7946,
			InfoFields: advert{community: "ours", id: "x", name: "blog", spare: 0.5}.text(),
		}
		change(entry)
		return peersAmong([]*mdns.ServiceEntry{entry}, on, self)
	}
	want := []Found{{Name: "blog", Addr: netip.MustParseAddrPort("10.0.0.2:7946"), Spare: 0.5, id: "x"}}
	if got := taken(overriding("later=addition")); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	spoilers := map[string]func(*mdns.ServiceEntry){
		"another service": func(e *mdns.ServiceEntry) { e.Name = "blog._ipp._tcp.local." },
		"no TXT":          func(e *mdns.ServiceEntry) { e.InfoFields = nil },
		"no address":      func(e *mdns.ServiceEntry) { e.AddrV4 = nil },
		"off the link":    func(e *mdns.ServiceEntry) { e.AddrV4 = net.IPv4(10, 0, 1, 2) },
		"loopback":        func(e *mdns.ServiceEntry) { e.AddrV4 = net.IPv4(127, 0, 0, 1) },
	}
	for _, field := range []string{
		"txtvers=2", "COMMUNITY=theirs", "id=self", "id=", "name", "name=%zz", "name=a%0Ab", "name=%ff",
		"name=" + strings.Repeat("x", 200), "spare=", "spare=NaN", "spare=Inf", "spare=-1", "spare=1e99", "spare=lots",
	} {
		spoilers[field] = overriding(field)
	}
	for name, spoil := range spoilers {
		if got := taken(spoil); got != nil {
			t.Errorf("%s: took %v", name, got)
		}
	}
}

func TestRankKeepsTheBestOfTooManyEachOnce(t *testing.T) {
	var found []Found
	for i := range 1000 {
		f := Found{Addr: netip.MustParseAddrPort(fmt.Sprintf("10.0.0.1:%d", i+1)), Spare: float64(i), id: fmt.Sprint(i)}
		otherLink, restarted := f, f
		otherLink.Addr, restarted.id = netip.AddrPortFrom(netip.MustParseAddr("10.0.1.1"), f.Addr.Port()), "again"+f.id
		found = append(found, f, otherLink)
		if i == 0 {
			if got := rank([]Found{f, restarted}); len(got) != 1 {
				t.Errorf("one address is listed twice: %v", got)
			}
		}
	}
	ranked := rank(found)
	if len(ranked) != maxFound {
		t.Fatalf("kept %d", len(ranked))
	}
	for i, f := range ranked {
		if want := fmt.Sprintf("10.0.0.1:%d", 1000-i); f.Addr.String() != want {
			t.Fatalf("place %d holds %v, want %v", i, f.Addr, want)
		}
	}
}
