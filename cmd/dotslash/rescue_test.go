package main

import (
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strings"
	"syscall"
	"testing"

	"github.com/miekg/dns"

	"github.com/dotslash-sidecar/dotslash/internal/testbed"
	"github.com/dotslash-sidecar/dotslash/internal/testhost/hosttest"
)

func calm(s status) bool {
	return s.State == "normal" && !s.Queries.Active && !s.Pages.Active && len(s.Rescuers)+len(s.Origins) == 0
}

func rescuing(s status) bool { return s.State == "rescue" && len(s.Origins) == 1 }

// resolve adds the addresses in one answer of a DNS server to seen.
func resolve(t *testing.T, from machine, network, server string, seen map[string]bool) {
	t.Helper()
	conn, err := from.DialContext(t.Context(), network, server)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	reply, _, err := (&dns.Client{Timeout: patience}).ExchangeWithConn(new(dns.Msg).SetQuestion("news.example.", dns.TypeA), &dns.Conn{Conn: conn})
	if err != nil {
		t.Fatal(err)
	}
	for _, record := range reply.Answer {
		seen[record.(*dns.A).A.String()] = true
	}
}

// redirectFrom asks until it is redirected.
func redirectFrom(t *testing.T, from machine, origin *node, path string) *url.URL {
	t.Helper()
	var a answer
	eventually(t, "a visitor is redirected", func() bool {
		a = visit(from, origin.addr, "GET "+path, newsHost)
		return a.status == http.StatusFound
	})
	location, err := url.Parse(a.header.Get("Location"))
	if err != nil || location.RequestURI() != path {
		t.Fatalf("redirected to %v, %v", location, err)
	}
	return location
}

func TestTheWholeLoop(t *testing.T) {
	t.Parallel()
	hosts, key := hosttest.Hosts(t, 4), communityKey(t)
	visitor := hosts[3]
	member := func(i int, name string) *node {
		ip := hosts[i].Addr.String()
		return newNode(t, hosts[i], name).with(settings{"http.listen": ip + ":80", "peers.listen": ip + ":7946", "peers.key_file": key, "peers.mdns": "true"})
	}
	nameserver := hosts[0].Addr.String() + ":53"
	origin := member(0, "news").with(smallHost(startApp(t, hosts[0], "news", "mysql", "/"))).
		with(settings{"dns.listen": nameserver, "queries.ttl": "42s", "queries.invalidation": "off"}).run()
	rescuers := map[string]*node{hosts[1].Addr.String(): member(1, "blog").run(), hosts[2].Addr.String(): member(2, "shop").run()}
	origin.await("all is calm", calm)

	crowd := overload(t, visitor, origin)
	origin.await("a rescuer is steered to in both ways", func(s status) bool {
		return s.State == "sos" && s.Queries.Active && s.Pages.Active && len(s.Rescuers) > 0 && s.Rescuers[0].DNS && s.Rescuers[0].Redirect
	})

	alias := redirectFrom(t, visitor, origin, "/page?a=b")
	rescuer := rescuers[alias.Hostname()]
	if rescuer == nil {
		t.Fatalf("redirected to %s", alias)
	}
	for _, network := range []string{"udp", "tcp"} {
		seen := map[string]bool{}
		eventually(t, "DNS rotates the origin and the rescuer", func() bool {
			resolve(t, visitor, network, nameserver, seen)
			return seen[alias.Hostname()] && seen[hosts[0].Addr.String()]
		})
	}
	redirected := visit(visitor, rescuer.addr, "GET "+alias.RequestURI(), "Host: "+alias.Host)
	resolved := visit(visitor, rescuer.addr, "GET "+alias.RequestURI(), newsHost)
	if redirected.header.Get("App-Host") != "news.example" || resolved.body != redirected.body || rescuer.status().Origins[0].Pages.Hits != 1 {
		t.Errorf("under the alias %+v, and under the site's name %+v", redirected, resolved)
	}
	posted := visit(visitor, rescuer.addr, "POST /page", newsHost, "X-Forwarded-For: 192.0.2.1")
	if !strings.HasPrefix(posted.header.Get("App-Client"), visitor.Addr.String()) {
		t.Errorf("a write through the rescuer got %+v", posted)
	}
	if a := visit(visitor, rescuer.addr, "GET /page", "Host: other.example"); a.status != http.StatusNotFound || a.header.Get("App") != "" {
		t.Errorf("a host that is not leased got %+v", a)
	}

	told := func(ttl float64, invalidation string) func(status) bool {
		return func(s status) bool {
			return rescuing(s) && !s.Queries.Active && !s.Pages.Active &&
				s.Origins[0].Name == "news" && s.Origins[0].TTLSeconds == ttl && s.Origins[0].Invalidation == invalidation
		}
	}
	rescuer.await("it has the origin's parameters", told(42, "off"))
	origin.with(settings{"queries.ttl": "7s", "queries.invalidation": "local"}).signal(syscall.SIGHUP)
	rescuer.await("it has the new parameters", told(7, "local"))

	crowd.stop()
	origin.await("all is calm again", calm)
	for _, rescuer := range rescuers {
		rescuer.await("all is calm again", calm)
	}
	seen := map[string]bool{}
	for range 20 {
		resolve(t, visitor, "udp", nameserver, seen)
		origin.ask("GET /page", newsHost)
	}
	if len(seen) != 1 || !seen[hosts[0].Addr.String()] {
		t.Errorf("after the release DNS gives %v", seen)
	}
	if a := visit(visitor, rescuer.addr, "GET /page", newsHost); a.header.Get("App") != "news" {
		t.Errorf("a straggler got %+v", a)
	}
	origin.awaitLog(`msg="state sos" cause=`)
}

// neighbours returns an origin and rescuers on loopback addresses, not yet running.
func neighbours(t *testing.T, app *server, rescuerCount int) (origin *node, rescuers []*node) {
	t.Helper()
	key := communityKey(t)
	var static []string
	for i := range rescuerCount {
		ip := fmt.Sprint("127.0.0.", i+2)
		static = append(static, testbed.FreeAddr(t, ip))
		rescuers = append(rescuers, newNode(t, loopback{}, fmt.Sprint("rescuer", i)).
			with(settings{"http.listen": testbed.FreeAddr(t, ip), "peers.listen": static[i], "peers.key_file": key}))
	}
	origin = newNode(t, loopback{}, "news").with(smallHost(app)).
		with(settings{"peers.listen": freeAddr(t), "peers.key_file": key, "peers.static": strings.Join(static, ",")})
	return origin, rescuers
}

func TestKillingARescuerCostsTheOriginNoRequest(t *testing.T) {
	t.Parallel()
	origin, rescuers := neighbours(t, startApp(t, loopback{}, "news", "mysql", "/"), 2)
	victim, survivor := rescuers[0].run(), rescuers[1].run()
	overload(t, loopback{}, origin.run())
	crowd := startCrowd(t, loopback{}, origin.addr, "GET /page", newsHost)
	eventually(t, "visitors are sent to the first rescuer", func() bool { return redirectFrom(t, loopback{}, origin, "/page").Host == victim.addr })

	victim.Kill()
	origin.await("only the survivor is leased", func(s status) bool {
		return len(s.Rescuers) == 1 && s.Rescuers[0].Name == "rescuer1" && s.Rescuers[0].Redirect
	})
	crowd.awaitMore(t, 30)
	for range 10 {
		if to := redirectFrom(t, loopback{}, origin, "/page"); to.Host != survivor.addr {
			t.Fatalf("redirected to %s", to)
		}
	}
	survivor.ask("GET /page")
}

func TestRedirectsDoNotWaitForAStuckApp(t *testing.T) {
	t.Parallel()
	app := startApp(t, loopback{}, "news", "mysql", "/")
	origin, rescuers := neighbours(t, app, 1)
	rescuers[0].run()
	overload(t, loopback{}, origin.run())
	redirectFrom(t, loopback{}, origin, "/page")

	const visitors = 200
	answers := make(chan answer, visitors)
	for range visitors {
		go func() { answers <- visit(loopback{}, origin.addr, "GET /hold", newsHost, "Cookie: session=1") }()
	}
	eventually(t, "the app holds every request", func() bool { return app.ask("GET /held").body == fmt.Sprint(visitors) })
	redirectFrom(t, loopback{}, origin, "/page")
	app.ask("GET /release")
	for range visitors {
		if a := <-answers; a.status != http.StatusOK {
			t.Fatalf("a held request got %+v", a)
		}
	}
}

func TestSIGTERMDrainsAndEndsLeases(t *testing.T) {
	t.Parallel()
	for _, leaver := range []string{"origin", "rescuer"} {
		t.Run(leaver, func(t *testing.T) {
			t.Parallel()
			app := startApp(t, loopback{}, "news", "mysql", "/")
			origin, rescuers := neighbours(t, app, 1)
			origin.with(settings{"load.hold": "1h", "http.drain": "1h"}).run()
			leaving, staying := origin, rescuers[0].with(settings{"http.drain": "1h"}).run()
			crowd := overload(t, loopback{}, origin)
			staying.await("it is leased", rescuing)
			crowd.stop()
			if leaver == "rescuer" {
				leaving, staying = staying, leaving
			}

			answered := hold(leaving, app, "GET /hold", newsHost, "Cookie: session=1")
			leaving.signal(syscall.SIGTERM)
			staying.await("the lease has ended", func(s status) bool { return len(s.Origins)+len(s.Rescuers) == 0 })
			eventually(t, "new connections are refused", func() bool {
				conn, err := net.Dial("tcp", leaving.addr)
				return err != nil || conn.Close() != nil
			})
			app.ask("GET /release")
			if a := <-answered; a.status != http.StatusOK || a.body != "1" {
				t.Errorf("the request in flight got %+v", a)
			}
			leaving.awaitExit(0)
		})
	}
}

func TestReloadsOverTheBudgetSaySo(t *testing.T) {
	t.Parallel()
	app := startApp(t, loopback{}, "news", "mysql", "/")
	n := newNode(t, loopback{}, "news").with(smallHost(app)).with(settings{"http.bypass_budget": "0.001", "load.hold": "1h"}).run()
	const reload = "Cache-Control: max-age=0"
	n.expect("1", "GET /page", reload)
	n.expect("2", "GET /page", reload)

	overload(t, loopback{}, n)
	n.await("the load has turned caching on", func(s status) bool { return s.Pages.Active })
	n.expect("3", "GET /page")
	within, over, plain := n.expect("4", "GET /page", reload), n.expect("4", "GET /page", reload), n.expect("4", "GET /page")
	const marker = "Dotslash-Bypass"
	if within.header.Get(marker) != "" || over.header.Get(marker) != "over-budget" || plain.header.Get(marker) != "" {
		t.Errorf("within budget %v, over it %v, without a reload %v", within.header, over.header, plain.header)
	}
}
