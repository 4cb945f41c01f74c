package nameserver

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/steer"
)

func zoneWith(rescuers ...string) *Zone {
	plan := &steer.Plan[netip.Addr]{Share: float64(len(rescuers)) / float64(len(rescuers)+1)}
	for _, addr := range rescuers {
		plan.Add(netip.MustParseAddr(addr), 1)
	}
	return &Zone{
		Names: []string{"news.example"}, Origin: netip.MustParseAddr("192.0.2.1"), TTL: 10 * time.Second,
		Plan: func() *steer.Plan[netip.Addr] { return plan },
	}
}

func query(name string, kind uint16) *dns.Msg { return new(dns.Msg).SetQuestion(name, kind) }

func summary(t *testing.T, reply *dns.Msg) string {
	packed, err := reply.Pack()
	if err != nil || len(packed) > dns.MinMsgSize || reply.RecursionAvailable || reply.Authoritative != (reply.Rcode == dns.RcodeSuccess) {
		t.Errorf("%d bytes, %v:\n%s", len(packed), err, reply)
	}
	text := dns.RcodeToString[reply.Rcode]
	for _, rr := range reply.Answer {
		text += " " + strings.Join(strings.Fields(rr.String())[:5], " ")
	}
	for _, rr := range reply.Ns {
		text += " authority " + dns.TypeToString[rr.Header().Rrtype]
	}
	return text
}

func TestAnswers(t *testing.T) {
	chaos, notify, empty := query("news.example.", dns.TypeA), new(dns.Msg).SetNotify("news.example."), &dns.Msg{}
	chaos.Question[0].Qclass = dns.ClassCHAOS
	for q, want := range map[*dns.Msg]string{
		query("NeWs.example.", dns.TypeA):     "NOERROR NeWs.example. 10 IN A 192.0.2.1",
		query("news.example.", dns.TypeANY):   "NOERROR news.example. 10 IN A 192.0.2.1",
		query("news.example.", dns.TypeAAAA):  "NOERROR authority SOA",
		query("news.example.", dns.TypeHTTPS): "NOERROR authority SOA",
		query("news.example.", dns.TypeSOA):   "NOERROR news.example. 10 IN SOA news.example.",
		query("news.example.", dns.TypeNS):    "NOERROR news.example. 10 IN NS news.example.",
		query("news.example.", dns.TypeAXFR):  "REFUSED",
		query("other.example.", dns.TypeA):    "REFUSED",
		query("x.news.example.", dns.TypeA):   "REFUSED",
		query(".", dns.TypeNS):                "REFUSED",
		chaos:                                 "REFUSED",
		notify:                                "NOTIMP",
		empty:                                 "FORMERR",
	} {
		if got := summary(t, zoneWith().Answer(q)); got != want {
			t.Errorf("%v: got %q, want %q", q.Question, got, want)
		}
	}
}

func TestEDNS(t *testing.T) {
	q := query("news.example.", dns.TypeA)
	if zoneWith().Answer(q).IsEdns0() != nil {
		t.Error("EDNS unasked")
	}
	if reply := zoneWith().Answer(q.SetEdns0(4096, false)); reply.IsEdns0() == nil || len(reply.Answer) != 1 {
		t.Errorf("got %s", reply)
	}
	q.IsEdns0().SetVersion(1)
	if reply := zoneWith().Answer(q); reply.Rcode != dns.RcodeBadVers || len(reply.Answer) != 0 {
		t.Errorf("got %s", reply)
	}
}

func TestRotation(t *testing.T) {
	zone, first := zoneWith("192.0.2.2", "192.0.2.3"), map[string]int{}
	for range 30 {
		answer := zone.Answer(query("news.example.", dns.TypeA)).Answer
		zone.Answer(query("news.example.", dns.TypeAAAA))
		if first[answer[0].(*dns.A).A.String()]++; len(answer) != 3 {
			t.Fatalf("got %v", answer)
		}
	}
	for _, addr := range []string{"192.0.2.1", "192.0.2.2", "192.0.2.3"} {
		if first[addr] < 9 {
			t.Fatalf("first in the answer: %v", first)
		}
	}
}

func TestLargestAnswerFitsWithoutEDNS(t *testing.T) {
	var rescuers []string
	for i := range 64 {
		rescuers = append(rescuers, fmt.Sprintf("2001:db8::%x", i+2))
	}
	zone, name := zoneWith(rescuers...), strings.Repeat(strings.Repeat("x", 62)+".", 4)+"x"
	zone.Names, zone.Origin = []string{name}, netip.MustParseAddr("2001:db8::1")
	if got := summary(t, zone.Answer(query(name+".", dns.TypeAAAA))); strings.Count(got, "AAAA") != maxAddresses {
		t.Errorf("got %s", got)
	}
	if got := summary(t, zone.Answer(query(name+".", dns.TypeA))); got != "NOERROR authority SOA" {
		t.Errorf("got %s", got)
	}
}

func TestAFamilyThatTheOriginLacksGetsOnlyItsShare(t *testing.T) {
	zone, steered := zoneWith("192.0.2.2", "192.0.2.3", "2001:db8::2"), 0
	for range 100 {
		steered += len(zone.Answer(query("news.example.", dns.TypeAAAA)).Answer)
		if answer := zone.Answer(query("news.example.", dns.TypeA)).Answer; len(answer) != 3 {
			t.Fatalf("got %v", answer)
		}
	}
	if steered < 23 || steered > 27 {
		t.Errorf("%d of 100 IPv6 visitors go to a rescuer whose share is a quarter", steered)
	}
}
