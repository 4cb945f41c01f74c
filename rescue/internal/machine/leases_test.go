package machine

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/trust"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/wire"
)

func siteNamed(name string, hostnames ...string) wire.Site {
	return wire.Site{Name: name, Hostnames: hostnames, Home: wire.Endpoint{Host: hostnames[0], Port: 80}}
}

func wantRefusal(t *testing.T, answer wire.Message, reason string) {
	t.Helper()
	if answer.End == nil || !strings.Contains(answer.End.Reason, reason) {
		t.Errorf("got %+v %+v, want a refusal with %q", answer.Grant, answer.End, reason)
	}
}

func (b *bench) end(id wire.LeaseID) {
	b.Step(b.clock, Broken{Lease: id, Cause: "cut"})
}

func TestLeaseCannotClaimAnothersNames(t *testing.T) {
	config := testConfig("news")
	config.AliasDomain = "rescue.test"
	b := newBench(config)
	b.ask("1", "shop", siteNamed("shop", "shop.example"))
	for _, stragglersOnly := range []bool{false, true} {
		if stragglersOnly {
			b.end("1")
		}
		wantRefusal(t, b.ask("2", "blog", siteNamed("blog", "blog.example", "news.example")), "its own names")
		wantRefusal(t, b.ask("2", "blog", siteNamed("blog", "x.rescue.test")), "its own names")
		wantRefusal(t, b.ask("2", "blog", siteNamed("blog", "192.0.2.9")), "its own names")
		wantRefusal(t, b.ask("2", "blog", siteNamed("blog", "blog.example", "shop.example")), "already serves")
		wantRefusal(t, b.ask("2", "blog", siteNamed("shop", "blog.example")), "already serves")
		wantRefusal(t, b.ask("1", "blog", siteNamed("blog", "blog.example")), "is over")
	}
	if b.ask("3", "shop", siteNamed("shop", "shop.example")).Grant == nil || len(b.rescuer.guests) != 1 {
		t.Error("an origin could not take over its own stragglers")
	}
	b.ask("3", "shop", siteNamed("shop", "news.example"))
	if got := b.View().Origins[0].Site.Hostnames[0]; got != "shop.example" {
		t.Errorf("a renewal changed the site to %s", got)
	}
}

func TestWhoRefuses(t *testing.T) {
	shop := siteNamed("shop", "shop.example")
	wantRefusal(t, benchAt(t, "sos+").ask("1", "shop", shop), "needs rescue itself")
	wantRefusal(t, benchAt(t, "normal+").ask("1", "shop", shop), "busy")
	wantRefusal(t, (&bench{Machine: New(testConfig("news"))}).ask("1", "shop", shop), "just started")

	config := testConfig("news")
	config.Offers = false
	wantRefusal(t, newBench(config).ask("1", "shop", shop), "does not offer")

	full := benchAt(t, "normal")
	full.feed(0.12, 0.12, 0, beat)
	for _, name := range []string{"a", "b", "c"} {
		if full.ask(wire.LeaseID(name), "peer", siteNamed(name, name+".example")).Grant == nil {
			t.Fatalf("%s was refused", name)
		}
	}
	wantRefusal(t, full.ask("1", "shop", shop), "no capacity")

	rested := benchAt(t, "rescue")
	rested.feed(0.9, 0.9, 0.3, leaveAfter+beat)
	rested.feed(0.1, 0.1, 0, hold-time.Second)
	wantRefusal(t, rested.ask("2", "shop", shop), "busy")
	if rested.feed(0.1, 0.1, 0, time.Second); rested.ask("3", "shop", shop).Grant == nil {
		t.Error("still resting after hold")
	}
}

func TestBareAddressStandsForOneSiteAtATime(t *testing.T) {
	b, blog := benchAt(t, "normal"), siteNamed("blog", "blog.example")
	if got := b.ask("1", "shop", siteNamed("shop", "shop.example")).Grant.Alias.URL(); got != "http://192.0.2.9" {
		t.Fatalf("alias %q", got)
	}
	b.end("1")
	if got := b.ask("2", "blog", blog).Grant.Alias.URL(); got != "" {
		t.Fatalf("alias %q while another site's stragglers use it", got)
	}
	b.feed(0.1, 0.1, 0, linger)
	if got := b.ask("2", "blog", blog).Grant.Alias.URL(); got != "http://192.0.2.9" {
		t.Fatalf("alias %q once they are gone", got)
	}
}

func TestAliases(t *testing.T) {
	plain, secure := siteNamed("The Shop!", "shop.example"), siteNamed("shop", "shop.example")
	secure.Home.HTTPS = true
	for name, c := range map[string]struct {
		change func(*Config)
		site   wire.Site
		want   string
	}{
		"own site known by address": {func(c *Config) { c.KnownByAddress = true }, plain, ""},
		"no own site":               {func(c *Config) { c.KnownByAddress, c.HasSite = true, false }, plain, "http://192.0.2.9"},
		"HTTPS site, HTTP rescuer":  {func(*Config) {}, secure, ""},
		"domain":                    {func(c *Config) { c.AliasDomain = "rescue.test" }, plain, "http://the-shop--"},
	} {
		config := testConfig("news")
		c.change(&config)
		alias := newBench(config).ask("1", "shop", c.site).Grant.Alias
		if got := alias.URL(); !strings.HasPrefix(got, c.want) || (got == "") != (c.want == "") || got != "" && wire.CheckHost(alias.Host) != nil {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

// offer has an origin lease one peer, and returns the probes that its grant brings about.
func offer(config Config, grant wire.Grant) (*bench, []Probe) {
	b := newBench(config)
	b.feed(0.8, 0.8, 0, sosAfter+beat)
	id := only[Dial](b.Step(b.clock, Found{Addrs: []string{"peer"}}))[0].Lease
	grant.Stamp, grant.Capacity = 1, 0.5
	return b, only[Probe](b.Step(b.clock, Received{Lease: id, From: "peer", Message: wire.Message{Grant: &grant}}))
}

func TestWhereAnOriginWillSteer(t *testing.T) {
	for _, c := range []struct {
		own, address, alias string
		https, aliasHTTPS   bool
		want                string
	}{
		{own: "192.0.2.1", address: "192.0.2.2", alias: "192.0.2.2", want: "http://news.example:8080 http://192.0.2.2:81"},
		{own: "10.0.0.1", address: "10.0.0.2", alias: "a.rescue.test", want: "http://news.example:8080 http://a.rescue.test:81"},
		{own: "192.0.2.1", address: "192.0.2.2", alias: "192.0.2.3", want: "http://news.example:8080"},
		{own: "192.0.2.1", address: "192.0.2.2", alias: "news.example", want: "http://news.example:8080"},
		{own: "192.0.2.1", address: "192.0.2.2", alias: "a.rescue.test", https: true, want: "https://news.example:8080"},
		{own: "192.0.2.1", address: "192.0.2.2", alias: "a.rescue.test", https: true, aliasHTTPS: true, want: "https://news.example:8080 https://a.rescue.test:81"},
		{own: "192.0.2.1", address: "10.0.0.2", alias: "10.0.0.2"},
		{own: "10.0.0.1", address: "127.0.0.2", alias: "127.0.0.2"},
		{own: "10.0.0.1", address: "169.254.0.7", alias: "169.254.0.7"},
		{own: "10.0.0.1", address: "0.0.0.0", alias: "0.0.0.0"},
	} {
		config := testConfig("news")
		config.Address, config.Site.Home.HTTPS, config.Site.Home.Port = netip.MustParseAddr(c.own), c.https, 8080
		_, probes := offer(config, wire.Grant{Address: netip.MustParseAddr(c.address), Alias: wire.Endpoint{HTTPS: c.aliasHTTPS, Host: c.alias, Port: 81}})
		var got []string
		for _, probe := range probes {
			got = append(got, probe.Under.URL())
		}
		if strings.Join(got, " ") != c.want {
			t.Errorf("%+v: probed %v", c, got)
		}
	}
}

func TestEachRouteOpensOnlyByItsOwnProbe(t *testing.T) {
	b, probes := offer(testConfig("news"), wire.Grant{Address: netip.MustParseAddr("192.0.2.2"), Alias: wire.Endpoint{Host: "192.0.2.2", Port: 80}})
	if v := b.View(); v.DNS.Share+v.Redirect.Share != 0 {
		t.Fatal("steering before any probe")
	}
	b.Step(b.clock, Probed{Probe: probes[0], Failure: "refused"})
	b.Step(b.clock, Probed{Probe: probes[1]})
	if v := b.View(); v.DNS.Share != 0 || v.Redirect.Share == 0 {
		t.Fatalf("DNS %+v, redirect %+v", v.DNS, v.Redirect)
	}
}

func TestVisitorsSpareMostProbesOfARouteThatPassed(t *testing.T) {
	const seconds = 30
	for name, c := range map[string]struct {
		visitors uint64
		failure  string
		forward  bool
		want     int
	}{
		"visited":   {visitors: 5, want: int(seconds * time.Second / reprobeEvery)},
		"unvisited": {want: seconds},
		"failing":   {visitors: 5, failure: "refused", want: seconds},
		"forwarded": {visitors: 5, forward: true, want: seconds},
	} {
		config := testConfig("news")
		config.Forward = c.forward
		grant := wire.Grant{Capacity: 0.5, Address: netip.MustParseAddr("192.0.2.2")}
		b, due := offer(config, grant)
		b.feed(0.8, 0.8, 0, renewEvery) // Each grant below answers a newer ask.
		l, probes := b.origin.leases[0], 0
		for range seconds {
			for _, probe := range due {
				b.Step(b.clock, Probed{Probe: probe, Failure: c.failure})
			}
			b.feed(0.8, 0.8, 0, time.Second)
			grant.Stamp, grant.Work.Requests = l.asked, grant.Work.Requests+c.visitors
			due = only[Probe](b.Step(b.clock, Received{Lease: l.id, From: "peer", Message: wire.Message{Grant: &grant}}))
			probes += len(due)
			if open := b.View().DNS.Share > 0; open != (c.failure == "") {
				t.Fatalf("%s: steered by DNS: %v", name, open)
			}
		}
		if probes != c.want {
			t.Errorf("%s: %d probes, want %d", name, probes, c.want)
		}
	}
}

func TestASurplusIsReleasedThoughTheLoadWaversAroundLower(t *testing.T) {
	b := newBench(testConfig("news"))
	b.feed(1, 9, 0, sosAfter+beat)
	b.Step(b.clock, Found{Addrs: strings.Split("abcdefgh", "")})
	called := len(b.origin.leases)
	for second := range int(2 * hold / time.Second) {
		level := []float64{0.45, 0.55}[second%2]
		b.feed(level, level, 0, time.Second)
		for i, l := range slices.Clone(b.origin.leases) {
			grant := &wire.Grant{Stamp: l.asked, Capacity: 0.7, Address: netip.AddrFrom4([4]byte{192, 0, 2, byte(10 + i)})}
			for _, probe := range only[Probe](b.Step(b.clock, Received{Lease: l.id, From: trust.Fingerprint(l.addr), Message: wire.Message{Grant: grant}})) {
				b.Step(b.clock, Probed{Probe: probe})
			}
		}
	}
	if kept := len(b.origin.leases); called != maxFirstCall || kept == 0 || kept > 3 {
		t.Errorf("%d of %d rescuers are kept", kept, called)
	}
}

func TestLateAskDoesNotBringBackOldParameters(t *testing.T) {
	b := benchAt(t, "normal")
	for _, ask := range []wire.Ask{{Stamp: 2, Parameters: wire.Parameters{TTL: time.Second}}, {Stamp: 1, Parameters: wire.Parameters{TTL: time.Hour}}} {
		ask.Site = siteNamed("shop", "shop.example")
		b.Step(b.clock, Received{Lease: "1", From: "shop", Message: wire.Message{Ask: &ask}})
	}
	if got := b.View().Origins[0].Parameters.TTL; got != time.Second {
		t.Fatalf("TTL %s", got)
	}
}

func TestBusyRescuersAreKeptThoughTheEstimateSaysCalm(t *testing.T) {
	for used, want := range map[float64]State{0.1: Normal, 0.7: SOS} {
		b, _ := offer(testConfig("news"), wire.Grant{})
		l := b.origin.leases[0]
		for range hold/time.Second + 2 {
			b.feed(0.2, 0.2, 0, time.Second)
			b.Step(b.clock, Received{Lease: l.id, From: "peer", Message: wire.Message{Grant: &wire.Grant{Stamp: l.asked, Capacity: 0.7, Used: used}}})
		}
		if b.state != want {
			t.Errorf("with %.1f cores in use: %s", used, b.state)
		}
	}
}
