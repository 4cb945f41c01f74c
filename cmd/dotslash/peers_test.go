package main

import (
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/dotslash-sidecar/dotslash/internal/servers"
	"github.com/dotslash-sidecar/dotslash/internal/testbed"
	"github.com/dotslash-sidecar/dotslash/internal/testhost/hosttest"
)

func TestCheckGreetsStaticPeers(t *testing.T) {
	t.Parallel()
	app := startApp(t, loopback{}, "news", "mysql", "/")
	origin, peers := neighbours(t, app, 2)
	member, stranger := peers[0].run(), peers[1].with(settings{"peers.key_file": communityKey(t)}).run()
	secure := httptest.NewTLSServer(http.NotFoundHandler())
	defer secure.Close()
	wants := map[string][2]string{
		member.settings["peers.listen"]:   {"ok", dotslash(t, "fingerprint", "-c", member.file)},
		origin.settings["peers.listen"]:   {"ok", "is this node"},
		stranger.settings["peers.listen"]: {"warn", "does not have our community key"},
		app.addr:                          {"warn", "not a peer port, since it does not speak TLS"},
		secure.Listener.Addr().String():   {"warn", "not a peer port, but another TLS server"},
		freeAddr(t):                       {"warn", "connection refused"},
	}
	printed := dotslash(t, "check", "-c", origin.file, "--set", "peers.static="+strings.Join(slices.Collect(maps.Keys(wants)), ","))
	for addr, want := range wants {
		if !regexp.MustCompile("(?m)^" + want[0] + " .*" + regexp.QuoteMeta(addr) + "[: ].*" + want[1]).MatchString(printed) {
			t.Errorf("want %q for %s in\n%s", want, addr, printed)
		}
	}
	if strings.Contains(member.log(), "origin joined") {
		t.Error("the check took a lease")
	}
}

func TestStatusSaysWhyNobodyHelps(t *testing.T) {
	t.Parallel()
	origin, peers := neighbours(t, startApp(t, loopback{}, "news", "mysql", "/"), 1)
	peers[0].with(settings{"peers.key_file": communityKey(t)}).run()
	overload(t, loopback{}, origin.run())
	origin.await("it calls for help", func(s status) bool { return s.State == "sos" })
	want := peers[0].settings["peers.listen"] + ": it does not have our community key"
	eventually(t, "status says "+want, func() bool { return strings.Contains(dotslash(t, "status", "--admin", origin.admin), want) })
}

func TestARescuerIsFoundByUnicastDNS(t *testing.T) {
	t.Parallel()
	origin, peers := neighbours(t, startApp(t, loopback{}, "news", "mysql", "/"), 1)
	host, port, _ := net.SplitHostPort(peers[0].run().settings["peers.listen"])
	resolver := testbed.BIND(t, servers.Zone{Name: "community.example", Records: "_dotslash._tcp PTR blog._dotslash._tcp\n" +
		"blog._dotslash._tcp SRV 0 0 " + port + " blog\nblog._dotslash._tcp TXT txtvers=1\nblog A " + host})
	delete(origin.settings, "peers.static")
	origin.with(settings{"peers.domain": "community.example", "peers.resolver": resolver.Addr}).run()
	if printed := dotslash(t, "check", "-c", origin.file, "--set", "peers.domain=community.example", "--set", "peers.resolver="+resolver.Addr); !strings.Contains(printed, "community.example lists "+host+":"+port) {
		t.Errorf("check says:\n%s", printed)
	}
	overload(t, loopback{}, origin)
	origin.await("it has a rescuer", func(s status) bool { return len(s.Rescuers) == 1 })
}

func TestAFrontOnEveryAddressRedirectsVisitorsWhoComeByOne(t *testing.T) {
	t.Parallel()
	hosts, key := hosttest.Hosts(t, 2), communityKey(t)
	wildcard := settings{"http.listen": ":8085", "peers.listen": ":7955", "peers.key_file": key}
	newNode(t, hosts[1], "blog").with(wildcard).run()
	origin := newNode(t, hosts[0], "news").with(wildcard).with(smallHost(startApp(t, hosts[0], "news", "mysql", "/"))).
		with(settings{"peers.static": hosts[1].Addr.String() + ":7955"}).run()
	origin.addr = hosts[0].Addr.String() + ":8085"
	overload(t, hosts[1], origin)
	eventually(t, "a visitor who comes by the address is redirected", func() bool {
		return visit(hosts[1], origin.addr, "GET /page").header.Get("Location") == "http://"+hosts[1].Addr.String()+":8085/page"
	})
}
