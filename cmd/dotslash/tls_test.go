package main

import (
	"bufio"
	"crypto/tls"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"golang.org/x/net/websocket"

	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

// secureSite is a node that serves HTTP and HTTPS before an app of the test's own.
type secureSite struct {
	*node
	certificate testbed.Certificate
	secureAddr  string
	http2       *http.Transport
}

func startSecureSite(t *testing.T, app http.HandlerFunc) *secureSite {
	t.Helper()
	back := httptest.NewServer(app)
	t.Cleanup(back.Close)
	s := &secureSite{certificate: testbed.NewCertificate(t), secureAddr: freeAddr(t)}
	s.http2 = &http.Transport{TLSClientConfig: s.certificate.Client.Clone(), ForceAttemptHTTP2: true}
	s.node = newNode(t, loopback{}, "news").with(settings{
		"http.upstream": back.URL, "pages.mode": "on", "pages.default_ttl": "10m",
		"http.tls_listen": s.secureAddr, "http.tls_cert": s.certificate.File, "http.tls_key": s.certificate.File,
	}).run()
	return s
}

// open returns the head of a response over HTTP/2.
func (s *secureSite) open(method, path string, body io.Reader, header http.Header) *http.Response {
	s.t.Helper()
	r, err := http.NewRequestWithContext(s.t.Context(), method, "https://"+s.secureAddr+path, body)
	if err != nil {
		s.t.Fatal(err)
	}
	r.Host, r.Header = "news.example", header
	response, err := (&http.Client{Transport: s.http2, Timeout: patience}).Do(r)
	if err != nil || response.ProtoMajor != 2 {
		s.t.Fatalf("%s %s: %+v, %v", method, path, response, err)
	}
	return response
}

func (s *secureSite) expectSecure(want, path string, header http.Header) {
	s.t.Helper()
	response := s.open(http.MethodGet, path, nil, header)
	defer response.Body.Close()
	if body, err := io.ReadAll(response.Body); err != nil || !strings.HasPrefix(string(body), want) {
		s.t.Errorf("%s %v: got %q, %v; want %q", path, header, body, err, want)
	}
}

func TestHTTPSPagesAreKeptApartFromPlainAndPrivateOnes(t *testing.T) {
	t.Parallel()
	var renders, votes atomic.Int64
	s := startSecureSite(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/vote" {
			votes.Add(1)
			panic(http.ErrAbortHandler)
		}
		fmt.Fprint(w, renders.Add(1), " ", r.Header["X-Forwarded-Proto"], r.Header["Cookie"])
	})
	s.expectSecure("1 [https] []", "/", nil)
	s.expect("2 [http] []", "GET /", newsHost, "X-Forwarded-Proto: https")
	s.expectSecure("1 [https] []", "/", http.Header{"X-Forwarded-Proto": {"http"}})
	// The client sends each cookie as a field of its own.
	s.expectSecure("3 [https] [a=1; sid=2]", "/", http.Header{"Cookie": {"a=1; sid=2"}})
	s.expectSecure("1 [https] []", "/", nil)

	s.expectSecure("The site's server did not answer", "/vote", nil)
	if votes.Load() != 1 {
		t.Errorf("the app got %d votes for one", votes.Load())
	}
}

func TestHTTPSCarriesStreamsThroughARenewalAndADrain(t *testing.T) {
	t.Parallel()
	s := startSecureSite(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/socket" {
			websocket.Handler(func(conn *websocket.Conn) { _, _ = io.Copy(conn, conn) }).ServeHTTP(w, r)
			return
		}
		control := http.NewResponseController(w)
		_, _ = control.EnableFullDuplex(), control.Flush()
		for lines := bufio.NewScanner(r.Body); lines.Scan(); _ = control.Flush() {
			fmt.Fprintln(w, lines.Text())
		}
	})
	config, err := websocket.NewConfig("wss://"+s.secureAddr+"/socket", "https://news.example")
	if err != nil {
		t.Fatal(err)
	}
	config.TlsConfig = s.certificate.Client
	socket, err := websocket.DialConfig(config)
	if err != nil {
		t.Fatal(err)
	}
	defer socket.Close()
	upload, sender := io.Pipe()
	defer sender.Close()
	stream := s.open(http.MethodPost, "/echo", upload, nil)
	defer stream.Body.Close()
	bothEcho := func(text string) {
		t.Helper()
		for to, from := range map[io.Writer]io.Reader{socket: socket, sender: stream.Body} {
			fmt.Fprintln(to, text)
			if got, err := bufio.NewReader(from).ReadString('\n'); got != text+"\n" {
				t.Fatalf("got %q, %v; want %q", got, err, text)
			}
		}
	}
	bothEcho("at first")

	renewed := testbed.NewCertificate(t)
	if err := os.Rename(renewed.File, s.certificate.File); err != nil {
		t.Fatal(err)
	}
	testbed.Eventually(t, patience, func() error {
		conn, err := tls.Dial("tcp", s.secureAddr, renewed.Client)
		if err != nil {
			return err
		}
		return conn.Close()
	})
	bothEcho("after the renewal")

	s.signal(syscall.SIGTERM)
	s.awaitLog("draining")
	bothEcho("while draining")
	socket.Close()
	sender.Close()
	s.awaitExit(0)
	if log := s.log(); strings.Contains(log, "handshake") || strings.Contains(log, "cut off") {
		t.Errorf("the log:\n%s", log)
	}
}
