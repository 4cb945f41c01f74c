package replica

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/peer"
)

const article = "The harbour reopens on Monday after a week of storms, and the first ferry to the islands leaves at noon with room for forty cars. "

// answer is what one side gives to every request.
type answer struct {
	status int
	body   string
	header []string
	err    error
	writes uint64
}

var fine = answer{status: http.StatusOK, body: article}

// site is an origin and its replica, which note who ran the last request.
type site struct {
	*Router
	t                   *testing.T
	atOrigin, atReplica answer
	written             uint64
	ran                 []string
}

type transport func(*http.Request) (*http.Response, error)

func (f transport) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

// Ready is false so that no Witness is asked.
func (transport) Ready() bool { return false }

type ready struct{ transport }

func (ready) Ready() bool { return true }

func TestAWitnessSparesTheOriginsApp(t *testing.T) {
	s, witness, rendered := newSite(t), NewWitness(), 0
	status := http.StatusOK
	origin := witness.Answer(witness.Watch(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		rendered++
		w.Header()["Content-Type"] = nil
		w.Header().Set("Cache-Control", r.URL.Query().Get("control"))
		w.WriteHeader(status)
		_, _ = io.WriteString(w, article)
	})))
	serve := func(r *http.Request) *httptest.ResponseRecorder {
		w := httptest.NewRecorder()
		origin.ServeHTTP(w, r)
		return w
	}
	s.replica = ready{s.replica.(transport)}
	s.origin = transport(func(r *http.Request) (*http.Response, error) { return serve(r).Result(), nil })
	for _, target := range []string{"/news", "/gate", "/closed", "/mine?control=private"} {
		serve(httptest.NewRequest(http.MethodGet, target, nil))
	}
	status = http.StatusForbidden
	serve(httptest.NewRequest(http.MethodGet, "/closed", nil))

	rendered = 0
	if s.expect("replica", "GET", "/news"); rendered != 0 {
		t.Error("the app was asked")
	}
	s.expect("", "GET", "/news", "X-Forwarded-Proto", "https")
	s.expect("", "GET", "/closed")
	s.expect("", "GET", "/mine?control=private")
	s.atReplica.body = "The members' report"
	if body, _ := s.expect("replica", "GET", "/gate"); body != article || rendered != 4 {
		t.Errorf("got %q, after %d renderings", body, rendered)
	}
}

func newSite(t *testing.T) *site {
	s := &site{t: t, atOrigin: fine, atReplica: fine}
	side := func(name string, a *answer) transport {
		return func(*http.Request) (*http.Response, error) {
			s.ran, s.written = append(s.ran, name), s.written+a.writes
			return &http.Response{StatusCode: a.status, Header: headerOf(a.header), Body: io.NopCloser(strings.NewReader(a.body))}, a.err
		}
	}
	s.Router = NewRouter(side("replica", &s.atReplica), side("origin", &s.atOrigin), func() uint64 { return s.written })
	return s
}

func headerOf(pair []string) http.Header {
	if pair == nil {
		return http.Header{}
	}
	return http.Header{pair[0]: pair[1:]}
}

// expect returns what the visitor got, which is nothing after an error.
func (s *site) expect(want, method, target string, header ...string) (string, http.Header) {
	s.t.Helper()
	r := httptest.NewRequest(method, target, nil)
	r.Header, s.ran = headerOf(header), nil
	response, err := s.RoundTrip(r)
	if got := strings.Join(s.ran, " "); got != want {
		s.t.Errorf("%s %s went to %q, want %q", method, target, got, want)
	}
	if err != nil {
		return "", nil
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	return string(body), response.Header
}

func TestTheReplicaGetsOnlyWhatTheOriginGaveAStranger(t *testing.T) {
	s := newSite(t)
	s.expect("origin", "GET", "/?p=1")
	s.expect("replica", "GET", "/?p=2")
	s.expect("replica", "HEAD", "/?p=2")
	s.expect("origin", "GET", "/?p=2&preview=1")
	s.expect("origin", "GET", "http://other.example/?p=2")
	s.expect("origin", "POST", "/?p=2")
	s.expect("origin", "GET", "/?p=2", "Cookie", "session=1")
	s.expect("origin", "GET", "/?p=2", "Upgrade", "websocket")

	s.expect("origin", "GET", "/?private", "Authorization", "Basic eDp5")
	for _, s.atOrigin = range []answer{{status: 401}, {status: 403}, {status: 404}, {status: 302}, {status: 503}, {status: 200, header: []string{"Set-Cookie", "a=b"}}} {
		s.expect("origin", "GET", "/?private")
	}
	s.expect("origin", "GET", "/?private")
}

func TestAPathIsProvenByTheSameAnswerToTheSameURL(t *testing.T) {
	s := newSite(t)
	s.atOrigin = answer{status: 200, body: article + "nonce 1f3a", header: []string{"Content-Security-Policy", "default-src 'self'"}}
	s.atReplica.body = article + "nonce 77c0"
	s.expect("origin", "GET", "/news?page=1")
	s.expect("origin", "GET", "/news?page=2")
	s.expect("origin", "GET", "/news?page=1", "If-None-Match", `"a"`)
	if body, header := s.expect("replica", "GET", "/news?page=1"); body != s.atReplica.body || header.Get("Content-Security-Policy") == "" {
		t.Errorf("got %q with %v", body, header)
	}
	s.expect("replica", "GET", "/news?page=3")
	s.expect("origin", "GET", "/sport")
}

func TestAnAnswerUnlikeTheOriginsIsNeverSent(t *testing.T) {
	for name, unlike := range map[string]answer{
		"a file behind a gate":     {status: 200, body: "The members' report"},
		"the page with a secret":   {status: 200, body: article + "Members may also use code 4711 at gate seven."},
		"a download that is empty": {status: 200},
		"not found":                {status: 404, body: article},
		"an image":                 {status: 200, body: article, header: []string{"Content-Type", "image/png"}},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			s.atReplica = unlike
			s.expect("origin", "GET", "/members/report")
			if body, _ := s.expect("replica origin", "GET", "/members/report"); body != article {
				t.Errorf("got %q", body)
			}
			s.expect("origin", "GET", "/members/report")
			s.expect("origin", "GET", "/members/report")

			s.atReplica.writes = 1
			s.expect("origin", "GET", "/other")
			if _, header := s.expect("replica", "GET", "/other"); header != nil {
				t.Error("the visitor got an answer")
			}
		})
	}
}

func TestAScriptThatTheOriginSentAsAFileIsNeverRun(t *testing.T) {
	s := newSite(t)
	for path, upload := range map[string]answer{
		"/files/a.php": {status: 200, body: "GIF89a <?php evil();"},
		"/files/b.PHP": {status: 200, body: "<? evil();", header: []string{"Accept-Ranges", "bytes"}},
		"/files/":      {status: 200, body: "<?= evil();"},
	} {
		s.atOrigin = upload
		for range 3 {
			s.expect("origin", "GET", path)
		}
	}
}

func TestAPageThatTurnsPrivateLeavesTheReplica(t *testing.T) {
	s := newSite(t)
	page := s.placeOf(httptest.NewRequest(http.MethodGet, "/", nil)).page
	s.vouched.Set(page, &vouching{at: time.Now().Add(-recheckAfter)})
	if checks, next := s.vouchingFor(page), s.vouchingFor(page); checks != nil || next == nil {
		t.Error("want one request to check again, while the others go on")
	}
	s.vouched.Set(page, &vouching{at: time.Now().Add(-recheckAfter)})
	s.atOrigin.status = http.StatusForbidden
	s.expect("origin", "GET", "/")
	s.expect("origin", "GET", "/")

	s.atOrigin.status = http.StatusServiceUnavailable
	s.vouched.Set(page, &vouching{at: time.Now().Add(-vouchedFor)})
	s.expect("origin", "GET", "/")
	s.expect("origin", "GET", "/")
}

func TestARequestMovesOnOnlyIfItChangedNothing(t *testing.T) {
	session := []string{"Set-Cookie", "PHPSESSID=1"}
	for name, c := range map[string]struct {
		answer
		first, second string
	}{
		"not sent":              {answer{err: peer.ErrNotSent}, "replica origin", "replica origin"},
		"cut off":               {answer{err: errors.New("connection reset")}, "replica", "replica"},
		"not in the copy":       {answer{status: 404, header: []string{"Dotslash-Replica", "pass"}}, "replica origin", "origin"},
		"a failure":             {answer{status: 500}, "replica origin", "origin"},
		"a write and a failure": {answer{status: 500, writes: 1}, "replica", "origin"},
		"a session":             {answer{status: 200, header: session}, "replica origin", "origin"},
		"a write and a session": {answer{status: 200, header: session, writes: 1}, "replica", "origin"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			s.expect("origin", "GET", "/?title=Home")
			s.atReplica = c.answer
			s.expect(c.first, "GET", "/?title=Login")
			s.expect(c.second, "GET", "/?title=Login")
		})
	}
}
