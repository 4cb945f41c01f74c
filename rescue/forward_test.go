package rescue

import (
	"net/http"
	"net/http/httputil"
	"strings"
	"testing"
)

// forwarding is an origin that only forwards, a peer with a standby and one without.
func forwarding(t *testing.T) (c *community, origin, rescuer *testNode) {
	c = newCommunity(t, "news", "plain", "blog")
	origin, rescuer = c.nodes[0], c.nodes[2]
	origin.options.SteerDNS, origin.options.SteerRedirect, rescuer.hasStandby = false, false, true
	origin.options.Forward = func(transport http.RoundTripper) http.Handler {
		return &httputil.ReverseProxy{Transport: transport, Rewrite: func(r *httputil.ProxyRequest) { r.SetXForwarded() }}
	}
	c.start()
	origin.set(1)
	c.await("a visitor is forwarded", func() bool { return c.visit(origin, "GET", "news.example", "/cached").body == "blog cache" })
	return c, origin, rescuer
}

func TestOnlyAnonymousReadsOfTheSiteAreForwarded(t *testing.T) {
	c, origin, _ := forwarding(t)
	for range 30 {
		for _, got := range []page{
			c.visit(origin, "POST", "news.example", "/cached"),
			c.visit(origin, "GET", "news.example", "/cached", "Cookie", "session=1"),
			c.visit(origin, "GET", "news.example", "/cached", "Authorization", "Basic eDp5"),
			c.visit(origin, "GET", "intranet.example", "/cached"),
			c.visit(origin, "GET", "news.example", "/uncached"), // It comes back, and is not forwarded again.
		} {
			if !strings.HasPrefix(got.body, "news app") {
				t.Fatalf("got %d %q", got.status, got.body)
			}
		}
		if got := c.visit(origin, "GET", "news.example", "/cached"); got.body == "plain cache" {
			t.Fatal("a visitor was forwarded to a rescuer that cannot render")
		}
	}
}

func TestARequestThatCannotBeForwardedIsServedAtTheOrigin(t *testing.T) {
	c, origin, rescuer := forwarding(t)
	// The lease's own connection stays open, so the origin goes on trying.
	rescuer.peers.Close()
	origin.forwarders.Range(func(_, f any) bool {
		f.(*forwarder).conns.Close()
		return true
	})
	c.await("idle connections are gone", func() bool {
		return c.visit(origin, "GET", "news.example", "/cached").body == "news app: news.example/cached"
	})
	c.await("thirty visits in a row are served at the origin", func() bool {
		for range 30 {
			if got := c.visit(origin, "GET", "news.example", "/cached"); got.status != http.StatusOK || !strings.HasPrefix(got.body, "news app") {
				return false
			}
		}
		return origin.view.Load().Forward.Share > 0.5
	})
}
