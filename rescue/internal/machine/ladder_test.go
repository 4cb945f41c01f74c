package machine

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/trust"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/wire"
)

// bench drives one machine by hand.
type bench struct {
	*Machine
	clock time.Time
	stamp time.Duration
}

func newBench(config Config) *bench {
	b := &bench{Machine: New(config), clock: time.Unix(1e9, 0)}
	b.feed(0.1, 0.1, 0, beat)
	return b
}

// feed gives readings for a span, and renews every live guest's lease meanwhile.
func (b *bench) feed(level, unaided, leased float64, span time.Duration) {
	for end := b.clock.Add(span); b.clock.Before(end); {
		b.clock = b.clock.Add(beat)
		b.Step(b.clock, Measured{Reading: reading(level, unaided), Leased: leased})
		for _, g := range b.View().Origins {
			b.ask(g.Lease, g.Peer, g.Site)
		}
	}
}

func (b *bench) ask(id wire.LeaseID, from trust.Fingerprint, site wire.Site) (answer wire.Message) {
	b.stamp++
	ask := &wire.Ask{Stamp: b.stamp, Site: site, Want: 0.2, Linger: linger}
	for _, send := range only[Send](b.Step(b.clock, Received{Lease: id, From: from, Message: wire.Message{Ask: ask}, Address: netip.MustParseAddr("192.0.2.9")})) {
		answer = send.Message
	}
	return answer
}

func only[A Action](actions []Action) (found []A) {
	for _, action := range actions {
		if a, ok := action.(A); ok {
			found = append(found, a)
		}
	}
	return found
}

// rung is a state, with a + if the node's own site is cached.
func (b *bench) rung() string {
	if b.caching {
		return string(b.state) + "+"
	}
	return string(b.state)
}

func benchAt(t *testing.T, rung string) *bench {
	b := newBench(testConfig("news"))
	switch rung {
	case "normal+":
		b.feed(0.9, 0.9, 0, beat)
	case "sos+":
		b.feed(0.9, 0.9, 0, sosAfter+beat)
	case "rescue":
		b.ask("lease", "shop", testConfig("shop").Site)
	}
	if b.rung() != rung {
		t.Fatalf("set up %s, not %s", b.rung(), rung)
	}
	return b
}

func TestEveryStateAndRegion(t *testing.T) {
	const light, desired, heavy = 0.2, 0.6, 0.9
	moments := []time.Duration{beat, sosAfter + 2*beat, hold - beat, hold + 2*beat, 2*hold - beat, 2*hold + 2*beat}
	for _, c := range []struct {
		from                   string
		level, unaided, leased float64
		want                   string // at each moment
	}{
		{"normal", light, light, 0, "[normal normal normal normal normal normal]"},
		{"normal", desired, desired, 0, "[normal normal normal normal normal normal]"},
		{"normal", heavy, heavy, 0, "[normal+ sos+ sos+ sos+ sos+ sos+]"},

		{"normal+", light, light, 0, "[normal+ normal+ normal+ normal normal normal]"},
		{"normal+", light, desired, 0, "[normal+ normal+ normal+ normal+ normal+ normal+]"},
		{"normal+", light, heavy, 0, "[normal+ normal+ normal+ normal+ normal+ normal+]"},
		{"normal+", desired, desired, 0, "[normal+ normal+ normal+ normal+ normal+ normal+]"},
		{"normal+", desired, heavy, 0, "[normal+ normal+ normal+ normal+ normal+ normal+]"},
		{"normal+", heavy, heavy, 0, "[normal+ sos+ sos+ sos+ sos+ sos+]"},

		{"sos+", light, light, 0, "[sos+ sos+ sos+ normal+ normal+ normal]"},
		{"sos+", light, desired, 0, "[sos+ sos+ sos+ sos+ sos+ sos+]"},
		{"sos+", light, heavy, 0, "[sos+ sos+ sos+ sos+ sos+ sos+]"},
		{"sos+", desired, desired, 0, "[sos+ sos+ sos+ sos+ sos+ sos+]"},
		{"sos+", desired, heavy, 0, "[sos+ sos+ sos+ sos+ sos+ sos+]"},
		{"sos+", heavy, heavy, 0, "[sos+ sos+ sos+ sos+ sos+ sos+]"},

		{"rescue", light, light, 0, "[rescue rescue rescue rescue rescue rescue]"},
		{"rescue", desired, desired, 0, "[rescue rescue rescue rescue rescue rescue]"},
		{"rescue", desired, desired, 0.5, "[rescue rescue rescue rescue rescue rescue]"},
		{"rescue", heavy, heavy, 0.8, "[rescue rescue rescue rescue rescue rescue]"},
		{"rescue", heavy, heavy, 0.3, "[rescue normal normal normal normal normal]"},
		{"rescue", heavy, heavy, 0, "[rescue+ sos+ sos+ sos+ sos+ sos+]"},
	} {
		b, passed := benchAt(t, c.from), time.Duration(0)
		var got []string
		for _, moment := range moments {
			b.feed(c.level, c.unaided, c.leased, moment-passed)
			got, passed = append(got, b.rung()), moment
		}
		if fmt.Sprint(got) != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

func TestALongLineThatKeepsGrowingCallsMuchHelpEarly(t *testing.T) {
	for name, c := range map[string]struct{ waiting, growth, calls int }{
		"growing":          {waiting: 20, growth: 10, calls: maxFirstCall},
		"cured by caching": {waiting: 500, growth: -10},
		"short":            {waiting: 10, growth: 1},
	} {
		b := newBench(testConfig("news"))
		for i := range int(swampedAfter/beat) + 1 {
			if b.state != Normal {
				t.Fatalf("%s: caching had only %d readings", name, i)
			}
			b.clock = b.clock.Add(beat)
			b.Step(b.clock, Measured{Reading: reading(1, 1), Waiting: c.waiting + i*c.growth})
		}
		if calls := only[Dial](b.Step(b.clock, Found{Addrs: strings.Split("abcdefghijkl", "")})); len(calls) != c.calls {
			t.Errorf("%s: %d peers called, want %d", name, len(calls), c.calls)
		}
	}
}

func TestNewConnectionsWaitOnlyWhileASwampedNodesFirstRescuersJoin(t *testing.T) {
	for name, end := range map[string]func(*bench, wire.LeaseID){
		"it is steerable": func(b *bench, id wire.LeaseID) {
			grant := &wire.Grant{Stamp: 1, Capacity: 0.5, Address: netip.MustParseAddr("192.0.2.2")}
			probes := only[Probe](b.Step(b.clock, Received{Lease: id, From: "peer", Message: wire.Message{Grant: grant}}))
			b.Step(b.clock, Probed{Probe: probes[0]})
		},
		"it is down":   func(b *bench, id wire.LeaseID) { b.Step(b.clock, Broken{Lease: id, Cause: "refused"}) },
		"it is silent": func(b *bench, _ wire.LeaseID) { b.feed(1, 1, 0, joinTime) },
	} {
		b := newBench(testConfig("news"))
		for b.state != SOS {
			b.clock = b.clock.Add(beat)
			b.Step(b.clock, Measured{Reading: reading(1, 1), Waiting: longLine})
		}
		before := b.View().Pausing
		id := only[Dial](b.Step(b.clock, Found{Addrs: []string{"peer"}}))[0].Lease
		during := b.View().Pausing
		if end(b, id); before || !during || b.View().Pausing {
			t.Errorf("%s: pausing before the call %v, during it %v, after it %v", name, before, during, b.View().Pausing)
		}
	}
	if b, _ := offer(testConfig("news"), wire.Grant{}); b.View().Pausing {
		t.Error("pausing with no line")
	}
}

func TestAnInterruptionRestartsTheWait(t *testing.T) {
	b := benchAt(t, "normal")
	for range 5 {
		b.feed(0.9, 0.9, 0, sosAfter-beat)
		b.feed(0.7, 0.9, 0, beat)
	}
	for range 5 {
		b.feed(0.1, 0.1, 0, hold-beat)
		b.feed(0.1, 0.6, 0, beat)
	}
	if b.rung() != "normal+" {
		t.Fatalf("got %s", b.rung())
	}
}

func TestNodeThatCannotUseHelpOnlyCaches(t *testing.T) {
	noSteering, noSite := testConfig("news"), testConfig("news")
	noSteering.DNS, noSteering.Redirect, noSite.HasSite = false, false, false
	leaving := benchAt(t, "sos+")
	leaving.Step(leaving.clock, Leave{})
	for i, b := range []*bench{newBench(noSteering), newBench(noSite), leaving} {
		if b.feed(1, 1, 0, time.Minute); b.rung() != "normal+" {
			t.Errorf("case %d: got %s", i, b.rung())
		}
	}
}
