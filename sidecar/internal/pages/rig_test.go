package pages

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/sidecar/internal/upstream"
)

// local is a site whose app is called directly, for tests on a fake clock.
type local struct {
	*Site
	renders atomic.Int64
	visit   Visit
}

// newLocal serves app, followed by the number of the rendering.
func newLocal(t *testing.T, source Source, policy Policy) *local {
	t.Helper()
	l, app := new(local), source.Handler
	source.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		number := l.renders.Add(1)
		app.ServeHTTP(w, r)
		fmt.Fprint(w, number)
	})
	cache := New(4 << 20)
	t.Cleanup(cache.Close)
	l.Site = cache.Site(source)
	l.SetPolicy(policy)
	return l
}

func active(t *testing.T, app http.HandlerFunc) *local {
	t.Helper()
	return newLocal(t, Source{Handler: app}, Policy{Active: true})
}

func addLines(h http.Header, lines []string) {
	for _, line := range lines {
		name, value, _ := strings.Cut(line, ": ")
		h.Add(name, value)
	}
}

func answering(lines ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { addLines(w.Header(), lines) }
}

const minute = "Cache-Control: max-age=60"

func (l *local) ask(method, target string, lines ...string) *httptest.ResponseRecorder {
	w, r := httptest.NewRecorder(), httptest.NewRequest(method, target, nil)
	addLines(r.Header, lines)
	l.Serve(w, r, l.visit)
	return w
}

// expect checks which rendering a GET of / receives.
func (l *local) expect(t *testing.T, rendering string, lines ...string) http.Header {
	t.Helper()
	w := l.ask(http.MethodGet, "/", lines...)
	if w.Body.String() != rendering {
		t.Fatalf("with %q got rendering %q (%s), want %s", lines, w.Body, w.Header().Get("Cache-Status"), rendering)
	}
	return w.Header()
}

// wired is a site with real sockets on both sides.
type wired struct {
	*Site
	url  string
	left chan struct{} // a value for each request that ends, or whose visitor leaves
}

func newWired(t *testing.T, app http.HandlerFunc) *wired {
	t.Helper()
	back := httptest.NewServer(app)
	t.Cleanup(back.Close)
	cache := New(200 << 20)
	t.Cleanup(cache.Close)
	target := &url.URL{Scheme: "http", Host: back.Listener.Addr().String()}
	s := &wired{left: make(chan struct{}, 10), Site: cache.Site(Source{Handler: upstream.New(target, upstream.NewTransport(time.Minute), slog.New(slog.DiscardHandler))})}
	s.SetPolicy(Policy{Active: true})
	front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		context.AfterFunc(r.Context(), func() { s.left <- struct{}{} })
		s.Serve(w, r, Visit{})
	}))
	t.Cleanup(front.Close)
	s.url = front.URL
	return s
}

func (s *wired) get() (body string, err error) {
	response, err := (&http.Client{Timeout: time.Minute, Transport: &http.Transport{DisableKeepAlives: true}}).Get(s.url)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	all, err := io.ReadAll(response.Body)
	return string(all), err
}
