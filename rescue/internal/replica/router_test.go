package replica

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"net/url"
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/peer"
)

// site is an origin and its replica, which note who ran the last request.
type site struct {
	*Router
	t                   *testing.T
	atOrigin, atReplica http.Response
	replicaErr          error
	ran                 string
}

type transport func(*http.Request) (*http.Response, error)

func (f transport) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

func answer(status int, header ...string) http.Response {
	response := http.Response{StatusCode: status, Header: http.Header{}, Body: http.NoBody}
	if len(header) > 0 {
		response.Header.Set(header[0], header[1])
	}
	return response
}

func newSite(t *testing.T) *site {
	s := &site{t: t, atOrigin: answer(http.StatusOK), atReplica: answer(http.StatusOK)}
	s.Router = NewRouter(transport(func(*http.Request) (*http.Response, error) {
		s.ran += "replica "
		return new(s.atReplica), s.replicaErr
	}), transport(func(*http.Request) (*http.Response, error) {
		s.ran += "origin "
		return new(s.atOrigin), nil
	}))
	return s
}

// expect returns where the answer redirects to.
func (s *site) expect(want, method, target string, header ...string) (location string) {
	s.t.Helper()
	r := httptest.NewRequest(method, target, nil)
	if len(header) > 0 {
		r.Header.Set(header[0], header[1])
	}
	s.ran = ""
	response, err := s.RoundTrip(r)
	if s.ran != want+" " {
		s.t.Errorf("%s %s went to %q, want %q", method, target, s.ran, want)
	}
	if err != nil {
		return ""
	}
	defer response.Body.Close()
	return response.Header.Get("Location")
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

	s.expect("origin", "GET", "/private", "Authorization", "Basic eDp5")
	for _, refusal := range []http.Response{answer(401), answer(403), answer(404), answer(302), answer(503), answer(200, "Set-Cookie", "a=b")} {
		s.atOrigin = refusal
		s.expect("origin", "GET", "/private")
	}
	s.expect("origin", "GET", "/private")
}

func TestAPageThatTurnsPrivateLeavesTheReplica(t *testing.T) {
	s := newSite(t)
	page, _ := s.keys(httptest.NewRequest(http.MethodGet, "/", nil))
	s.vouched.Set(page, &vouching{at: time.Now().Add(-recheckAfter)})
	if s.isVouchedFor(page) || !s.isVouchedFor(page) {
		t.Error("want one request to check again, while the others go on")
	}
	s.vouched.Set(page, &vouching{at: time.Now().Add(-recheckAfter)})
	s.atOrigin = answer(http.StatusForbidden)
	s.expect("origin", "GET", "/")
	s.expect("origin", "GET", "/")

	s.vouched.Set(page, &vouching{at: time.Now().Add(-vouchedFor)})
	for range 2 {
		if s.isVouchedFor(page) {
			t.Error("an old answer still counts")
		}
	}
}

func TestARequestMovesOnOnlyIfItDidNotRun(t *testing.T) {
	s := newSite(t)
	s.expect("origin", "GET", "/a.png")
	s.replicaErr = peer.ErrNotSent
	s.expect("replica origin", "GET", "/a.png")
	s.replicaErr = errors.New("connection reset")
	s.expect("replica", "GET", "/a.png")
	s.atReplica, s.replicaErr = answer(http.StatusInternalServerError), nil
	s.expect("replica", "GET", "/a.png")
	s.atReplica = answer(http.StatusNotFound, "Dotslash-Replica", "pass")
	s.expect("replica origin", "GET", "/a.png")
}

func TestASessionIsNeverBegunAtTheReplica(t *testing.T) {
	s := newSite(t)
	const login = "http://news.example//evil.example/?title=Login"
	s.expect("origin", "GET", "http://news.example//evil.example/?title=Home")
	s.atReplica = answer(http.StatusOK, "Set-Cookie", "PHPSESSID=1")
	location := s.expect("replica", "GET", login)
	base, _ := url.Parse(login)
	if next, err := base.Parse(location); err != nil || location == "" || next.String() != login {
		t.Errorf("the visitor is sent to %q", location)
	}
	s.expect("origin", "GET", login)
	s.expect("origin", "GET", login)
}
