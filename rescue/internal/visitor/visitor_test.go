package visitor

import (
	"bufio"
	"crypto/x509"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"strings"
	"testing"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/wire"
)

func request(t *testing.T, line string, headers ...string) *http.Request {
	text := line + " HTTP/1.1\r\n" + strings.Join(append(headers, "Host: alias.test"), "\r\n") + "\r\n\r\n"
	r, err := http.ReadRequest(bufio.NewReader(strings.NewReader(text)))
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestWhoIsMovable(t *testing.T) {
	for want, cases := range map[bool][][]string{
		true: {
			{"GET /"}, {"HEAD /a?b"},
			{"GET /", "Referer: http://other.test/", "Accept: text/html,*/*"},
			{"GET /", "Sec-Fetch-Mode: navigate"},
		},
		false: {
			{"POST /"}, {"OPTIONS *"}, {"GET *"}, {"GET mailto:x"}, {"GET /.well-known/acme-challenge/x"},
			{"GET /", "Cookie: a=b"}, {"GET /", "Cookie:", "cookie: a=b"}, {"GET /", "Authorization: Basic eA=="},
			{"GET /", "Remote-User: ann"}, {"GET /", "X-Session-Id: 7"},
			{"GET /", "Content-Length: 3"}, {"GET /", "Transfer-Encoding: chunked"}, {"GET /", "Upgrade: websocket"},
			{"GET /", "Origin: http://news.example"}, {"GET /", "Sec-Fetch-Mode: cors"},
			{"GET /data", "Referer: http://news.example/", "Accept: */*"},
		},
	} {
		for _, c := range cases {
			if Movable(request(t, c[0], c[1:]...)) != want {
				t.Errorf("%q: want %t", c, want)
			}
		}
	}
}

func TestRedirectKeepsThePathAndNeverChangesTheHost(t *testing.T) {
	for path, want := range map[string]string{
		"/a%2Fb/../c?x=%20&y": "/a%2Fb/../c?x=%20&y", "//other.test/": "//other.test/", `/\other.test`: "/%5Cother.test",
		"/@other.test": "/@other.test", "http://other.test/x": "/x", "/%0d%0aX:1": "/%0d%0aX:1", "x:.other.test": "/", "*": "/",
	} {
		w := httptest.NewRecorder()
		Redirect(w, request(t, "GET "+path), "http://alias.test")
		location := w.Header().Get("Location")
		if to, err := url.Parse(location); err != nil || to.Host != "alias.test" || location != "http://alias.test"+want {
			t.Errorf("%s: sent to %s", path, location)
		}
		if w.Code != http.StatusFound || w.Header().Get("Cache-Control") != "no-store" {
			t.Errorf("%s: %d %v", path, w.Code, w.Header())
		}
	}
}

func app(w http.ResponseWriter, r *http.Request) {
	if r.URL.Query().Has("cookie") {
		w.Header().Set("Set-Cookie", "session=1")
	}
	if r.URL.Path == "/private" {
		w.Header().Set("WWW-Authenticate", "Basic")
		w.WriteHeader(http.StatusUnauthorized)
	} else if to := r.URL.Query().Get("to"); to != "" {
		w.Header().Set("Location", to)
		w.WriteHeader(http.StatusFound)
	}
	if r.URL.Path != "/silent" {
		fmt.Fprintf(w, "%s[%s]", r.Host, r.Header.Get("Cookie"))
	}
}

func TestAlias(t *testing.T) {
	const home = "http://news.example:8080"
	for _, c := range []struct {
		line, header, want string
	}{
		{"GET /?cookie", "Cookie: rescuers=own", "200  news.example:8080[]"},
		{"GET /silent?cookie", "A: b", "200  "},
		{"POST /vote?id=1", "A: b", "307 " + home + "/vote?id=1 "},
		{"GET /", "Authorization: Basic eA==", "307 " + home + "/ "},
		{"GET /private", "A: b", "307 " + home + "/private?dotslash-stay=1 "},
		{"GET /?to=/next", "A: b", "302 /next news.example:8080[]"},
		{"GET /a/b?cookie&to=c%3Fd%23e", "A: b", "302 " + home + "/a/c?d&dotslash-stay=1#e news.example:8080[]"},
		{"GET /?cookie&to=//sso.test", "A: b", "302 " + home + "/?cookie&to=//sso.test&dotslash-stay=1 news.example:8080[]"},
	} {
		w := httptest.NewRecorder()
		ServeAlias(w, request(t, c.line, c.header), wire.Endpoint{Host: "news.example", Port: 8080}, http.HandlerFunc(app))
		header := w.Result().Header
		if got := fmt.Sprint(w.Code, " ", header.Get("Location"), " ", w.Body); got != c.want || header.Get("Set-Cookie")+header.Get("WWW-Authenticate") != "" {
			t.Errorf("%s: got %q with %v, want %q", c.line, got, header, c.want)
		}
	}
}

func TestUnmark(t *testing.T) {
	for uri, want := range map[string]string{
		"/?dotslash-stay=1": "/ true", "/a?b=c&dotslash-stay=1": "/a?b=c true", "/?b=dotslash-stay=1": "/?b=dotslash-stay=1 false",
	} {
		if r, marked := Unmark(request(t, "GET "+uri)); fmt.Sprint(r.RequestURI, " ", marked) != want {
			t.Errorf("%s: got %s %t", uri, r.RequestURI, marked)
		}
	}
}

func TestLoginsAreLearntAndUnlearnt(t *testing.T) {
	logins := NewLogins()
	for _, line := range []string{"GET /?cookie=1", "GET /"} {
		logins.Watch(http.HandlerFunc(app)).ServeHTTP(httptest.NewRecorder(), request(t, line))
	}
	if !logins.Has(request(t, "GET /?cookie=2")) || logins.Has(request(t, "GET /")) {
		t.Fatal("the page that sets a cookie is not told from the one that does not")
	}
	logins.Watch(http.NotFoundHandler()).ServeHTTP(httptest.NewRecorder(), request(t, "GET /?cookie=3"))
	if logins.Has(request(t, "GET /?cookie=2")) {
		t.Fatal("still known after it stopped setting one")
	}
}

func TestProbe(t *testing.T) {
	rescuer := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if Host(r) == "example.com" {
			AnswerProbe(w, r, "lease")
		}
	})
	plain, secure := httptest.NewServer(rescuer), httptest.NewTLSServer(rescuer)
	defer plain.Close()
	defer secure.Close()
	roots := x509.NewCertPool()
	roots.AddCert(secure.Certificate()) // for example.com
	for name, c := range map[string]struct {
		server *httptest.Server
		change func(*Probe)
		passes bool
	}{
		"HTTP":                  {plain, func(*Probe) {}, true},
		"HTTPS":                 {secure, func(*Probe) {}, true},
		"another lease":         {plain, func(p *Probe) { p.Lease = "other" }, false},
		"any 200":               {plain, func(p *Probe) { p.Under.Host = "other.test" }, false},
		"HTTPS site, HTTP port": {plain, func(p *Probe) { p.Under.HTTPS = true }, false},
		"unknown authority":     {secure, func(p *Probe) { p.Roots = x509.NewCertPool() }, false},
		"a name is not covered": {secure, func(p *Probe) { p.Names = []string{"example.com", "other.test"} }, false},
	} {
		addr := netip.MustParseAddrPort(c.server.Listener.Addr().String())
		probe := Probe{Lease: "lease", Address: addr.Addr(), Roots: roots, Under: wire.Endpoint{HTTPS: c.server == secure, Host: "example.com", Port: addr.Port()}}
		c.change(&probe)
		if err := probe.Run(t.Context()); (err == nil) != c.passes {
			t.Errorf("%s: %v", name, err)
		}
	}
}
