package rescue

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dotslash-sidecar/dotslash/internal/testbed"
	"github.com/dotslash-sidecar/dotslash/loadmon"
)

// serveDNS returns a function that lists the site's addresses as answered over a network.
func (c *community) serveDNS(n *testNode) func(network string) []string {
	addr, ended := testbed.FreeAddr(c.t, "127.0.0.1"), make(chan error, 1)
	udp, tcp := must(net.ListenPacket("udp", addr)), must(net.Listen("tcp", addr))
	go func() { ended <- n.ServeDNS(udp, tcp) }()
	c.t.Cleanup(func() {
		_ = n.Shutdown(context.Background())
		if err := <-ended; err != nil {
			c.t.Error(err)
		}
	})
	return func(network string) (addrs []string) {
		client := dns.Client{Net: network, Timeout: patience}
		reply, _, err := client.Exchange(new(dns.Msg).SetQuestion(n.options.Name+".example.", dns.TypeA), addr)
		if err != nil {
			c.t.Fatal(err)
		}
		for _, rr := range reply.Answer {
			addrs = append(addrs, rr.(*dns.A).A.String())
		}
		slices.Sort(addrs)
		return addrs
	}
}

func TestSpikeThenCalm(t *testing.T) {
	c := newCommunity(t, "news", "blog", "shop")
	c.start()
	news, blog := c.nodes[0], c.nodes[1]
	resolve := c.serveDNS(news)
	if got := fmt.Sprint(resolve("udp")); got != "[127.0.0.11]" {
		t.Fatalf("calm DNS: %s", got)
	}

	c.overload(news, 1, 2)
	c.await("DNS has all three", func() bool { return len(resolve("udp")) == 3 && len(resolve("tcp")) == 3 })
	if s := blog.Status(); s.State != Rescue || s.Caching || s.Origins[0].Parameters != news.options.Parameters {
		t.Fatalf("rescuer: %+v", s)
	}
	if s := news.Status(); s.State != SOS || !s.Caching || s.SteeredShare == 0 {
		t.Fatalf("origin: %+v", s)
	}
	for host, want := range map[string]string{
		"News.Example.": "news app: News.Example./a?b",
		"127.0.0.12":    "news app: news.example/a?b",
		"blog.example":  "blog app: blog.example/a?b",
		"shop.example":  "blog app: shop.example/a?b", // not leased, so not passed on
	} {
		if got := c.visit(blog, "GET", host, "/a?b"); got.body != want {
			t.Errorf("as %s: %+v", host, got)
		}
	}

	changed := Parameters{TTL: 5 * time.Second, Invalidation: "off", InTransactions: "until-write", StaleIfError: time.Hour, Semantic: true, CachePages: true, PageTTL: time.Second}
	news.SetParameters(changed)
	c.await("the new parameters arrive", func() bool { return *blog.guest().parameters.Load() == changed })

	for range 7 {
		c.visit(blog, "GET", "news.example", "/cached")
	}
	c.await("only what the rescuer served by itself counts as relief", func() bool {
		requests, bytes := news.Relief()
		return requests == 7 && bytes == uint64(7*len("blog cache"))
	})

	news.set(0.1)
	c.await("all are normal with caching off", func() bool {
		return !slices.ContainsFunc(c.nodes, func(n *testNode) bool { return n.Status().State != Normal || n.Status().Caching })
	})
	if got := fmt.Sprint(resolve("tcp")); got != "[127.0.0.11]" {
		t.Errorf("DNS afterwards: %s", got)
	}
	c.await("the stragglers' time is over", blog.guest().closed.Load)
	if got := c.visit(blog, "GET", "news.example", "/"); got.status != http.StatusMisdirectedRequest {
		t.Errorf("a former guest's visitor got %+v", got)
	}
	if got := c.visit(blog, "GET", "127.0.0.12", "/"); !strings.HasPrefix(got.body, "blog app") {
		t.Errorf("the bare address was not given back: %+v", got)
	}
}

func (c *community) redirected(n *testNode, method, host, path string, headers ...string) (locations []string) {
	for range 30 {
		if got := c.visit(n, method, host, path, headers...); got.status == http.StatusFound {
			locations = append(locations, got.header.Get("Location"))
		}
	}
	return locations
}

func TestRedirects(t *testing.T) {
	c := newCommunity(t, "news", "blog")
	news, blog := c.nodes[0], c.nodes[1]
	news.options.Site.Hostnames = append(news.options.Site.Hostnames, "wiki.news.example")
	blog.options.AliasDomain = "rescue.test"
	c.start()
	c.visit(news, "GET", "news.example", "/login")
	c.overload(news, 1, 1)

	alias := news.Status().Rescuers[0].Alias
	if got := c.redirected(news, "GET", "news.example", "/a?b"); len(got) == 0 || got[0] != alias+"/a?b" || !strings.Contains(alias, ".rescue.test:") {
		t.Fatalf("redirected to %q, and the alias is %s", got, alias)
	}
	host := alias[len("http://"):strings.LastIndex(alias, ":")]
	for name, got := range map[string][]string{
		"a write":           c.redirected(news, "POST", "news.example", "/"),
		"a cookie":          c.redirected(news, "GET", "news.example", "/", "Cookie", "a=b"),
		"a login page":      c.redirected(news, "GET", "news.example", "/login"),
		"one sent back":     c.redirected(news, "GET", "news.example", "/?dotslash-stay=1"),
		"another name":      c.redirected(news, "GET", "wiki.news.example", "/"),
		"a rescuer's fetch": c.redirected(blog, "GET", host, "/"),
	} {
		if len(got) > 0 {
			t.Errorf("%s was redirected to %s", name, got[0])
		}
	}
	for name, want := range map[string]string{host: "", "news.example": "session=1"} {
		if got := c.visit(blog, "GET", name, "/login"); got.status != http.StatusOK || got.header.Get("Set-Cookie") != want {
			t.Errorf("as %s: %+v", name, got)
		}
	}

	news.Leave()
	c.await("the alias sends visitors home", func() bool {
		return c.visit(blog, "GET", host, "/a").header.Get("Location") == fmt.Sprintf("http://news.example:%d/a", c.port)
	})
}

func TestUpgradedConnectionReachesTheOriginThroughAnAlias(t *testing.T) {
	c := newCommunity(t, "news", "blog")
	news, blog := c.nodes[0], c.nodes[1]
	news.options.Pages = http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
			fmt.Fprint(conn, "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: echo\r\n\r\n")
			echo(conn)
		}
	})
	c.start()
	c.overload(news, 1, 1)
	r := must(http.NewRequest(http.MethodGet, "http://"+blog.front.Addr().String(), nil))
	r.Header = http.Header{"Connection": {"Upgrade"}, "Upgrade": {"echo"}}
	response, err := new(http.Transport).RoundTrip(r)
	if err != nil || response.StatusCode != http.StatusSwitchingProtocols {
		t.Fatalf("%+v, %v", response, err)
	}
	defer response.Body.Close()
	answer := make([]byte, 4)
	must(response.Body.(io.Writer).Write([]byte("ping")))
	if must(io.ReadFull(response.Body, answer)); string(answer) != "ping" {
		t.Fatalf("got %q", answer)
	}
}

func TestHTTPSSiteIsNeverSteeredToPlainHTTP(t *testing.T) {
	c := newCommunity(t, "news", "blog")
	news := c.nodes[0]
	news.options.SteerDNS = false // its probe would go to port 443, which is not this test's
	news.options.Site.Secure = func(r *http.Request) bool { return r.Header.Get("X-Forwarded-Proto") == "https" }
	c.start()
	c.overload(news, 1, 1)
	if got := c.redirected(news, "GET", "news.example", "/", "X-Forwarded-Proto", "https"); len(got) > 0 {
		t.Fatalf("redirected to %s", got[0])
	}
	c.await("it is leased again, as HTTPS", func() bool { return c.nodes[1].guest().origin.HTTPS && len(news.Status().Rescuers) == 1 })
	if r := news.Status().Rescuers[0]; r.Alias != "" || r.Redirect {
		t.Fatalf("got %+v", r)
	}
}

func TestRescuerAtAnotherPortStaysOutOfDNS(t *testing.T) {
	c := newCommunity(t, "news", "blog")
	news, blog := c.nodes[0], c.nodes[1]
	other := &http.Server{Handler: app("some other")}
	go func(l net.Listener) { _ = other.Serve(l) }(blog.front)
	defer other.Close()
	blog.front = must(net.Listen("tcp", "127.0.0.12:0"))
	blog.options.Site.Port = addrOf(blog.front).Port()
	c.start()
	c.overload(news, 1, 1)
	c.await("the probe fails", func() bool { return strings.Contains(news.logged(), "something other than the rescuer answered") })
	if got := c.serveDNS(news)("udp"); len(got) != 1 {
		t.Fatalf("DNS has %v", got)
	}
}

func TestLostRescuerIsReplaced(t *testing.T) {
	for cause, lose := range map[string]func(*testNode){
		"rescuer gone":     func(n *testNode) { n.peers.kill() },
		"no answer for 4s": func(n *testNode) { n.peers.freeze() },
		"shutting down":    func(n *testNode) { _ = n.Shutdown(context.Background()) },
		"own site is busy": func(n *testNode) { n.set(0.9) },
	} {
		t.Run(cause, func(t *testing.T) {
			c := newCommunity(t, "news", "blog", "shop")
			news := c.nodes[0]
			c.start()
			c.overload(news, 0.8, 1)
			news.set(0.6) // relieved, so it calls no more than it must
			resolve := c.serveDNS(news)
			victim, other := c.nodes[1], c.nodes[2]
			if news.redirectsTo()[0] != "blog" {
				victim, other = other, victim
			}
			lose(victim)
			c.await("only the other is steered to", func() bool {
				return slices.Equal(news.redirectsTo(), []string{other.options.Name}) &&
					slices.Equal(resolve("udp"), []string{"127.0.0.11", other.options.Site.Address.String()})
			})
			c.await("the log gives the cause", func() bool { return strings.Contains(news.logged(), cause) })
		})
	}
}

func TestStragglersAreServedFromTheOrigin(t *testing.T) {
	c := newCommunity(t, "news", "blog")
	c.linger = time.Hour
	c.start()
	news, blog := c.nodes[0], c.nodes[1]
	c.overload(news, 1, 1)
	news.set(0.1)
	c.await("it is released", func() bool { return blog.Status().State == Normal })
	for _, host := range []string{"news.example", "127.0.0.12"} {
		got := c.visit(blog, "GET", host, "/late")
		if sentHome := host != "news.example" && got.status == http.StatusTemporaryRedirect; got.body != "news app: news.example/late" && !sentHome {
			t.Errorf("as %s: %+v", host, got)
		}
	}
	first := blog.guest()
	c.overload(news, 1, 1)
	if !first.closed.Load() || blog.guest() == first {
		t.Error("the second lease did not replace the first")
	}
}

func TestWithoutPeersOnlyTheCachingRuleRuns(t *testing.T) {
	node := must(New(Options{Lower: 0.5, Upper: 0.75}))
	heavy := loadmon.Reading{Level: 1, Region: loadmon.Heavy, Unaided: 1, UnaidedRegion: loadmon.Heavy}
	if got := fmt.Sprint(node.Observe(loadmon.Reading{}), node.Observe(heavy), node.Observe(loadmon.Reading{})); got != "false true false" {
		t.Errorf("caching: %s", got)
	}
	if err := node.Shutdown(t.Context()); err != nil {
		t.Error(err)
	}
}

func TestAliasDomainSharesNoCookieScope(t *testing.T) {
	for domain, ok := range map[string]bool{
		"": true, "Rescue.Test.": true, "other.co.uk": true,
		"blog.co.uk": false, "rescue.blog.co.uk": false, "co.uk": false, "192.0.2.1": false, "*.rescue.test": false, "rescue.test:80": false,
	} {
		if err := CheckAliasDomain(domain, []string{"www.blog.co.uk"}); (err == nil) != ok {
			t.Errorf("%q: %v", domain, err)
		}
	}
}
