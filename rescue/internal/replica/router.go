package replica

import (
	"errors"
	"hash/maphash"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/maypok86/otter/v2"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/peer"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/visitor"
)

const (
	maxPages = 16384
	// One request goes to the origin again after recheckAfter, and all do after vouchedFor.
	recheckAfter, vouchedFor = 30 * time.Second, 2 * time.Minute
)

// Router sends a request to the replica if the origin has vouched for its page, and else to the origin.
// A replica knows nothing of the origin's web server, whose rules may keep files and paths private.
type Router struct {
	replica, origin http.RoundTripper

	seed    maphash.Seed
	vouched *otter.Cache[uint64, *vouching] // by path and the parameters' names
	barred  *otter.Cache[uint64, time.Time] // by whole URL
}

type vouching struct {
	at        time.Time
	rechecked atomic.Bool
}

// NewRouter knows no page yet.
func NewRouter(replica, origin http.RoundTripper) *Router {
	return &Router{
		replica: replica, origin: origin, seed: maphash.MakeSeed(),
		vouched: otter.Must(&otter.Options[uint64, *vouching]{MaximumSize: maxPages}),
		barred:  otter.Must(&otter.Options[uint64, time.Time]{MaximumSize: maxPages}),
	}
}

// RoundTrip lets only one of the two run a request.
func (t *Router) RoundTrip(r *http.Request) (*http.Response, error) {
	if !visitor.Anonymous(r) || r.Header.Get("Upgrade") != "" {
		return t.origin.RoundTrip(r)
	}
	page, url := t.keys(r)
	if at, barred := t.barred.GetIfPresent(url); barred && time.Since(at) < vouchedFor {
		return t.origin.RoundTrip(r)
	}
	if !t.isVouchedFor(page) {
		return t.askOrigin(r, page)
	}
	response, err := t.replica.RoundTrip(r)
	switch {
	case errors.Is(err, peer.ErrNotSent):
		return t.askOrigin(r, page)
	case err != nil:
		return nil, err
	case response.Header.Get("Dotslash-Replica") == "pass":
		response.Body.Close()
		return t.origin.RoundTrip(r)
	case len(response.Header["Set-Cookie"]) > 0:
		// The session would be on the replica's disk, and the visitor's next request goes to the origin.
		response.Body.Close()
		t.barred.Set(url, time.Now())
		return askAgain(r), nil
	}
	return response, nil
}

func (t *Router) keys(r *http.Request) (page, url uint64) {
	path := r.Host + " " + r.URL.EscapedPath() + "?"
	var names strings.Builder
	for parameter := range strings.SplitSeq(r.URL.RawQuery, "&") {
		name, _, _ := strings.Cut(parameter, "=")
		names.WriteString(name + "&")
	}
	return maphash.String(t.seed, path+names.String()), maphash.String(t.seed, path+r.URL.RawQuery)
}

func (t *Router) isVouchedFor(page uint64) bool {
	v, known := t.vouched.GetIfPresent(page)
	if !known {
		return false
	}
	age := time.Since(v.at)
	return age < recheckAfter || age < vouchedFor && v.rechecked.Swap(true)
}

func (t *Router) askOrigin(r *http.Request, page uint64) (*http.Response, error) {
	response, err := t.origin.RoundTrip(r)
	switch {
	case err != nil || response.StatusCode >= http.StatusInternalServerError:
		if v, known := t.vouched.GetIfPresent(page); known {
			v.rechecked.Store(false)
		}
	case (response.StatusCode == http.StatusOK || response.StatusCode == http.StatusNotModified) && len(response.Header["Set-Cookie"]) == 0:
		t.vouched.Set(page, &vouching{at: time.Now()})
	default:
		t.vouched.Invalidate(page)
	}
	return response, err
}

// askAgain redirects to the same URL, under whatever name the visitor used.
func askAgain(r *http.Request) *http.Response {
	// A path that began with two slashes would name another host.
	location := "/." + r.URL.EscapedPath()
	if r.URL.RawQuery != "" {
		location += "?" + r.URL.RawQuery
	}
	return &http.Response{
		StatusCode: http.StatusTemporaryRedirect, ProtoMajor: 1, ProtoMinor: 1, Request: r, Body: http.NoBody,
		Header: http.Header{"Location": {location}, "Cache-Control": {"no-store"}, "Content-Length": {"0"}},
	}
}
