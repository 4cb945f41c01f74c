package upstream

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"reflect"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/net/websocket"

	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

func proxyTo(addr string) *Proxy {
	return New(&url.URL{Scheme: "http", Host: addr}, NewTransport(10*time.Second), slog.New(slog.DiscardHandler))
}

// before returns the address of a proxy that stands before app.
func before(t *testing.T, app http.Handler) string {
	t.Helper()
	back := httptest.NewServer(app)
	t.Cleanup(back.Close)
	front := httptest.NewServer(proxyTo(back.Listener.Addr().String()))
	t.Cleanup(front.Close)
	return front.Listener.Addr().String()
}

// send writes a request byte for byte, and returns the response's head.
func send(t *testing.T, addr, request string) (net.Conn, *http.Response) {
	t.Helper()
	conn, err := net.Dial("tcp", addr)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(30 * time.Second))
	fmt.Fprint(conn, request)
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		t.Fatal(err)
	}
	return conn, response
}

func TestOnlyForwardingHeadersAreAdded(t *testing.T) {
	seen := make(chan *http.Request, 1)
	addr := before(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		seen <- r
		w.Header()["Content-Type"], w.Header()["Set-Cookie"] = nil, []string{"a=1", "b=2"}
		fmt.Fprint(w, "<html>")
	}))
	for _, uri := range []string{"/a%2Fb/../c|d{}?x=1;y=%zz&&", "//double/?", "/caf\xc3\xa9"} {
		_, response := send(t, addr, "GET "+uri+" HTTP/1.1\r\nHost: News.example:81\r\nX-Two: 1\r\nX-Two: 2\r\n\r\n")
		response.Body.Close()
		r := <-seen
		want := http.Header{"X-Two": {"1", "2"}, "X-Forwarded-For": {"127.0.0.1"}, "X-Forwarded-Host": {"News.example:81"}, "X-Forwarded-Proto": {"http"}}
		if r.RequestURI != uri || r.Host != "News.example:81" || !reflect.DeepEqual(r.Header, want) {
			t.Errorf("the app saw %s %s %v", r.Host, r.RequestURI, r.Header)
		}
		response.Header.Del("Date")
		if want := (http.Header{"Set-Cookie": {"a=1", "b=2"}, "Content-Length": {"6"}}); !reflect.DeepEqual(response.Header, want) {
			t.Errorf("the visitor got %v", response.Header)
		}
	}
}

func TestTheSchemeFromATerminatorReachesTheApp(t *testing.T) {
	addr := before(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, r.Header["X-Forwarded-Proto"], r.Header["X-Forwarded-For"])
	}))
	_, response := send(t, addr, "GET / HTTP/1.1\r\nHost: a\r\nX-Forwarded-Proto: https\r\nX-Forwarded-For: 192.0.2.1\r\n\r\n")
	defer response.Body.Close()
	if body, _ := io.ReadAll(response.Body); string(body) != "[https] [192.0.2.1, 127.0.0.1]" {
		t.Errorf("the app saw %s", body)
	}
}

func TestBodiesStreamInBothDirectionsAtOnce(t *testing.T) {
	addr := before(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		control := http.NewResponseController(w)
		_ = control.EnableFullDuplex()
		for lines := bufio.NewScanner(r.Body); lines.Scan(); _ = control.Flush() {
			fmt.Fprintln(w, "got", lines.Text())
		}
	}))
	conn, response := send(t, addr, "POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n4\r\none\n\r\n")
	defer response.Body.Close()
	answers := bufio.NewReader(response.Body)
	first, _ := answers.ReadString('\n')
	fmt.Fprint(conn, "4\r\ntwo\n\r\n0\r\n\r\n")
	if rest, err := io.ReadAll(answers); first != "got one\n" || string(rest) != "got two\n" || err != nil {
		t.Errorf("got %q, %q, %v", first, rest, err)
	}
}

func TestALargeBodyArrivesWhole(t *testing.T) {
	sent := make([]byte, 24<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(sent)
	addr := before(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		_, _ = w.Write(body)
	}))
	response, err := http.Post("http://"+addr, "", bytes.NewReader(sent))
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if got, err := io.ReadAll(response.Body); err != nil || !bytes.Equal(got, sent) || response.Close {
		t.Errorf("got %d bytes, %v; connection closed: %v", len(got), err, response.Close)
	}
}

func TestWebSocket(t *testing.T) {
	addr := before(t, websocket.Handler(func(conn *websocket.Conn) { _, _ = io.Copy(conn, conn) }))
	conn, err := websocket.Dial("ws://"+addr, "", "http://"+addr)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	var echo string
	fmt.Fprint(conn, "hello")
	if err := websocket.Message.Receive(conn, &echo); err != nil || echo != "hello" {
		t.Errorf("got %q, %v", echo, err)
	}
}

func TestARequestThatWasSentIsNeverRepeated(t *testing.T) {
	var votes, reused atomic.Int64
	var warmed atomic.Value
	back := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/vote" {
			warmed.Store(r.RemoteAddr)
			return
		}
		votes.Add(1)
		if warmed.Load() == r.RemoteAddr {
			reused.Add(1)
		}
		panic(http.ErrAbortHandler)
	}))
	defer back.Close()
	proxy := proxyTo(back.Listener.Addr().String())
	const rounds = 5
	for range rounds {
		proxy.ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/warm", nil))
		w := httptest.NewRecorder()
		if answered := proxy.Try(w, httptest.NewRequest(http.MethodGet, "/vote", nil)); !answered || w.Code != http.StatusBadGateway {
			t.Fatalf("answered %v with %d", answered, w.Code)
		}
	}
	if votes.Load() != rounds || reused.Load() == 0 {
		t.Errorf("the app got %d votes for %d, %d of them on reused connections", votes.Load(), rounds, reused.Load())
	}
}

// deaf hides the upstream's close from the transport's reader, as a saturated host does.
type deaf struct {
	net.Conn
	closed chan struct{}
}

func (d deaf) Read(p []byte) (int, error) {
	n, err := d.Conn.Read(p)
	if err != nil {
		<-d.closed
	}
	return n, err
}

func (d deaf) Close() error {
	close(d.closed)
	return d.Conn.Close()
}

func TestAStaleConnectionCostsNoRequest(t *testing.T) {
	var requests atomic.Int64
	back := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		requests.Add(1)
		_, _ = io.Copy(w, r.Body)
	}))
	defer back.Close()
	transport := NewTransport(10 * time.Second)
	transport.pool.IdleConnTimeout = 0
	dialed := make(chan *conn, 10)
	transport.pool.DialContext = func(ctx context.Context, network, addr string) (net.Conn, error) {
		c, err := dialer{}.plain(ctx, network, addr)
		if err == nil {
			c.(*conn).Conn = deaf{c.(*conn).Conn, make(chan struct{})}
			dialed <- c.(*conn)
		}
		return c, err
	}
	proxy := New(&url.URL{Scheme: "http", Host: back.Listener.Addr().String()}, transport, slog.New(slog.DiscardHandler))
	bodies := []string{"", "", "a comment", ""}
	for _, body := range bodies {
		w := httptest.NewRecorder()
		proxy.ServeHTTP(w, httptest.NewRequest(http.MethodPost, "/", strings.NewReader(body)))
		if w.Code != http.StatusOK || w.Body.String() != body {
			t.Fatalf("got %d %q for %q", w.Code, w.Body, body)
		}
		back.CloseClientConnections()
		idle := <-dialed
		testbed.Eventually(t, 10*time.Second, func() error {
			if idle.quiet() {
				return errors.New("the close has not arrived")
			}
			return nil
		})
	}
	if int(requests.Load()) != len(bodies) {
		t.Errorf("the app got %d requests", requests.Load())
	}
}

func TestTryWritesNothingIfNothingWasSent(t *testing.T) {
	proxy, w := proxyTo(testbed.FreeAddr(t, "127.0.0.1")), httptest.NewRecorder()
	if proxy.Try(w, httptest.NewRequest(http.MethodGet, "/", nil)) || w.Body.Len() > 0 || len(w.Header()) > 0 {
		t.Errorf("answered %v %q", w.Header(), w.Body)
	}
	if proxy.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/", nil)); w.Code != http.StatusBadGateway {
		t.Errorf("got %d", w.Code)
	}
}
