package rescue

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/machine"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/steer"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/wire"
)

func TestTheAddressArrivedAtIsTheBareAddress(t *testing.T) {
	c := newCommunity(t, "news", "blog")
	news := c.nodes[0]
	news.options.Site.Address = netip.Addr{}
	c.start()
	c.overload(news, 1, 1)
	for host, want := range map[string]bool{"127.0.0.11": true, "127.0.0.99": false} {
		if got := c.redirected(news, "GET", host, "/"); len(got) > 0 != want {
			t.Errorf("as %s: redirected to %q", host, got)
		}
	}
}

func TestBareAddresses(t *testing.T) {
	for _, c := range []struct {
		stated, arrived, host string
		want                  bool
	}{
		{"", "::ffff:192.0.2.1", "192.0.2.1", true},
		{"10.0.0.1", "2001:db8::1", "2001:db8::1", true},
		{"192.0.2.1", "10.0.0.1", "192.0.2.1", true},
		{"192.0.2.1", "127.0.0.1", "127.0.0.1", false},
		{"", "192.0.2.1", "other.example", false},
	} {
		var n Node
		n.config.Address, _ = netip.ParseAddr(c.stated)
		ctx := context.WithValue(t.Context(), http.LocalAddrContextKey, &net.TCPAddr{IP: net.ParseIP(c.arrived)})
		if n.isBareAddress(c.host, httptest.NewRequestWithContext(ctx, http.MethodGet, "/", nil)) != c.want {
			t.Errorf("%+v", c)
		}
	}
}

func TestVisitorsLeaveARescuerThatSparesNothing(t *testing.T) {
	c := newCommunity(t, "news", "blog", "shop")
	c.start()
	news, blog, shop := c.nodes[0], c.nodes[1], c.nodes[2]
	c.overload(news, 1, 2)
	const blogAlias, shopAlias = "127.0.0.12", "127.0.0.13"
	onward := fmt.Sprintf("http://%s:%d/a?b&dotslash-stay=1", shopAlias, c.port)
	sentOnward := func() bool { return slices.Contains(c.redirected(blog, "GET", blogAlias, "/a?b"), onward) }
	c.await("they are sent onward", sentOnward)
	if got := c.visit(shop, "GET", shopAlias, "/a?b&dotslash-stay=1"); got.body != "news app: news.example/a?b" {
		t.Errorf("at the other rescuer: %+v", got)
	}
	for name, got := range map[string][]string{
		"one sent here":       c.redirected(blog, "GET", blogAlias, "/a?dotslash-stay=1"),
		"a script's request":  c.redirected(blog, "GET", blogAlias, "/a", "Sec-Fetch-Mode", "cors"),
		"the site's own name": c.redirected(blog, "GET", "news.example", "/a"),
	} {
		if len(got) > 0 {
			t.Errorf("%s was redirected to %s", name, got[0])
		}
	}
	c.await("it keeps them once it spares the origin", func() bool { return len(c.redirected(blog, "GET", blogAlias, "/cached")) == 0 })
}

func TestAnEndedAliasHandsTheStayMarkOn(t *testing.T) {
	terms := machine.Guest{
		Site: wire.Site{Home: wire.Endpoint{Host: "news.example", Port: 80}}, Ended: time.Now().Add(-time.Minute),
		Alias: wire.Endpoint{Host: "alias.test", Port: 80}, Onward: wire.Endpoint{Host: "other.test", Port: 80},
	}
	hosts, r := (&hostTable{}).with(time.Now(), terms, app("news")), httptest.NewRequest(http.MethodGet, "http://alias.test/a", nil)
	for stay, want := range map[bool]string{false: "http://news.example/a", true: "http://news.example/a?dotslash-stay=1"} {
		w := httptest.NewRecorder()
		if hosts.find(r).serve(w, r, stay, new(steer.Wheel)); w.Header().Get("Location") != want {
			t.Errorf("got %v, want %s", w.Header(), want)
		}
	}
}
