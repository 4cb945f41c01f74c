package emulator

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

func serve(t *testing.T, handler http.HandlerFunc) *url.URL {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	address, _ := url.Parse(server.URL)
	return address
}

// goodPage accepts a body that starts with "good".
func goodPage() Step {
	return Step{Path: "/", Check: func(_ url.Values, body []byte) error {
		if !strings.HasPrefix(string(body), "good") {
			return errors.New("not good")
		}
		return nil
	}}
}

func TestFailuresHaveTheirCauseAndAreNeverRetried(t *testing.T) {
	for name, c := range map[string]struct {
		handler  http.HandlerFunc
		cause    Cause
		requests int32
	}{
		"503":        {func(w http.ResponseWriter, _ *http.Request) { http.Error(w, "good", http.StatusServiceUnavailable) }, CauseStatus, 1},
		"error page": {func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "sorry") }, CauseContent, 1},
		"hang-up":    {func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }, CauseConnection, 1},
		"half a body": {func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Length", "100")
			fmt.Fprint(w, "good")
		}, CauseConnection, 1},
		"redirect loop":       {func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, "/", http.StatusFound) }, CauseRedirect, 1 + maxRedirects},
		"redirect to nowhere": {func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusFound) }, CauseRedirect, 1},
	} {
		t.Run(name, func(t *testing.T) {
			var requests atomic.Int32
			site := serve(t, func(w http.ResponseWriter, r *http.Request) {
				// Go's transport retries only on a connection that has served before.
				if requests.Add(1) == 1 {
					fmt.Fprint(w, "good")
					return
				}
				c.handler(w, r)
			})
			var b browser
			if _, failed := b.open(t.Context(), site, goodPage()); failed != nil {
				t.Fatal(failed.err)
			}
			_, failed := b.open(t.Context(), site, goodPage())
			if sent := requests.Load() - 1; failed == nil || failed.cause != c.cause || sent != c.requests {
				t.Errorf("got %v after %d requests, want %s after %d", failed, sent, c.cause, c.requests)
			}
		})
	}
}

func TestSilenceIsATimeout(t *testing.T) {
	silentDNS, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer silentDNS.Close()
	silentSite := serve(t, func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	for _, site := range []*url.URL{silentSite, {Scheme: "http", Host: "news.example"}} {
		ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
		b := browser{resolver{server: silentDNS.LocalAddr().String()}}
		if _, failed := b.open(ctx, site, goodPage()); failed == nil || failed.cause != CauseTimeout {
			t.Errorf("%s: got %v", site, failed)
		}
		cancel()
	}
}

// rotatingDNS answers for news.example with 127.0.0.1, 127.0.0.2 and so on, each for 10 s.
func rotatingDNS(t *testing.T) string {
	conn, err := net.ListenPacket("udp", testbed.FreeAddr(t, "127.0.0.1"))
	if err != nil {
		t.Fatal(err)
	}
	var answers atomic.Int32
	server := &dns.Server{PacketConn: conn, Handler: dns.HandlerFunc(func(w dns.ResponseWriter, question *dns.Msg) {
		reply := new(dns.Msg).SetRcode(question, dns.RcodeRefused)
		if question.Question[0].Name == "news.example." {
			record, _ := dns.NewRR(fmt.Sprintf("news.example. 10 IN A 127.0.0.%d", answers.Add(1)))
			reply.Rcode, reply.Answer = dns.RcodeSuccess, []dns.RR{record}
		}
		_ = w.WriteMsg(reply)
	})}
	go func() { _ = server.ActivateAndServe() }()
	t.Cleanup(func() { _ = conn.Close() })
	return conn.LocalAddr().String()
}

func TestEachVisitorCachesAddressesForTheirTTL(t *testing.T) {
	server, start := rotatingDNS(t), time.Now()
	first, second := &resolver{server: server}, &resolver{server: server}
	for _, c := range []struct {
		visitor *resolver
		after   time.Duration
		want    string
	}{
		{first, 0, "127.0.0.1"},
		{second, 0, "127.0.0.2"},
		{first, 9 * time.Second, "127.0.0.1"},
		{first, 10 * time.Second, "127.0.0.3"},
	} {
		if got, err := c.visitor.resolve(t.Context(), "news.example", start.Add(c.after)); got != c.want {
			t.Errorf("after %v: got %q, %v; want %s", c.after, got, err, c.want)
		}
	}
	b := browser{*first}
	_, failed := b.open(t.Context(), &url.URL{Scheme: "http", Host: "other.example"}, goodPage())
	if failed == nil || failed.cause != CauseDNS || !strings.Contains(failed.err.Error(), "REFUSED") {
		t.Errorf("a refused name: got %v", failed)
	}
}

func TestLinksLeadOnFromWhereARedirectEnded(t *testing.T) {
	rescuer := serve(t, func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, `good <a href="/next">`) })
	origin := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if !strings.HasPrefix(r.Host, "news.example:") {
			t.Errorf("the origin was asked for %s", r.Host)
		}
		http.Redirect(w, r, rescuer.String(), http.StatusTemporaryRedirect)
	})
	b := browser{resolver{server: rotatingDNS(t)}}
	shown, failed := b.open(t.Context(), &url.URL{Scheme: "http", Host: "news.example:" + origin.Port()}, goodPage())
	if failed != nil {
		t.Fatal(failed.err)
	}
	if got := shown.link("/next", seeded()).String(); got != rescuer.String()+"/next" {
		t.Errorf("the link leads to %s", got)
	}
}
