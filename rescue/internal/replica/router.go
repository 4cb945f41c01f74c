package replica

import (
	"errors"
	"hash/maphash"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/maypok86/otter/v2"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/peer"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/visitor"
)

const (
	maxPages, maxSamples = 16384, 512
	// One request goes to the origin again after recheckAfter, and all do after vouchedFor.
	recheckAfter, vouchedFor = 30 * time.Second, 2 * time.Minute
	provenFor, barredFor     = 10 * time.Minute, 2 * time.Minute
	consultEvery             = 2 * time.Second
	maxPolicyBytes           = 4 << 10
	allowOrigin              = "Access-Control-Allow-Origin"
)

var errUnlike = errors.New("the replica's answer is unlike the origin's, and the request may have written")

// policyHeaders are those that web servers add, and whose loss would weaken a page.
var policyHeaders = []string{
	"Content-Disposition", "Content-Security-Policy", "Cross-Origin-Embedder-Policy",
	"Cross-Origin-Opener-Policy", "Cross-Origin-Resource-Policy", "Permissions-Policy", "Referrer-Policy", "Strict-Transport-Security",
	"X-Content-Type-Options", "X-Frame-Options", "X-Robots-Tag",
}

// Router sends a request to the replica or the origin. A replica knows nothing of the origin's web
// server, whose rules may keep a path private or lead it elsewhere. So the origin must vouch for a
// page, by giving it to a stranger, and the replica must prove a path, by giving the same answer.
type Router struct {
	replica App
	origin  http.RoundTripper
	// writes counts the replica's writes to the database, which is all that it can change.
	writes func() uint64

	seed    maphash.Seed
	vouched *otter.Cache[key, *vouching] // by page
	samples *otter.Cache[key, sample]    // by URL
	proven  *otter.Cache[key, time.Time] // by path
	barred  *otter.Cache[key, time.Time] // by path or URL
	asked   *otter.Cache[key, time.Time] // of the origin's Witness, by URL
}

// App is a replica, which may not be running.
type App interface {
	http.RoundTripper
	Ready() bool
}

type key uint64

// place is where a request leads, from the widest to the narrowest.
type place struct {
	path, page, url key // A page is a path and its parameters' names.
	isHome          bool
}

type vouching struct {
	at        time.Time
	policy    http.Header
	rechecked atomic.Bool
}

// NewRouter knows no page yet.
func NewRouter(replica App, origin http.RoundTripper, writes func() uint64) *Router {
	return &Router{
		replica: replica, origin: origin, writes: writes, seed: maphash.MakeSeed(),
		vouched: otter.Must(&otter.Options[key, *vouching]{MaximumSize: maxPages}),
		samples: otter.Must(&otter.Options[key, sample]{MaximumSize: maxSamples}),
		proven:  otter.Must(&otter.Options[key, time.Time]{MaximumSize: maxPages}),
		asked:   otter.Must(&otter.Options[key, time.Time]{MaximumSize: maxPages}),
		barred:  otter.Must(&otter.Options[key, time.Time]{MaximumSize: maxPages}),
	}
}

// RoundTrip lets the origin run a request after the replica only if that has changed nothing.
func (t *Router) RoundTrip(r *http.Request) (*http.Response, error) {
	at := t.placeOf(r)
	if !visitor.Anonymous(r) || r.Header.Get("Upgrade") != "" || recent(t.barred, at.path, barredFor) || recent(t.barred, at.url, barredFor) {
		return t.origin.RoundTrip(r)
	}
	t.consultWitness(r, at)
	vouch := t.vouchingFor(at.page)
	if vouch == nil {
		return t.askOrigin(r, at)
	}
	if t.isProven(at) {
		return t.askReplica(r, at, vouch, nil)
	}
	if _, sampled := t.samples.GetIfPresent(at.url); sampled && wantsWhole(r) {
		if model, first := t.samples.Invalidate(at.url); first {
			return t.askReplica(uncompressed(r), at, vouch, &model)
		}
	}
	return t.askOrigin(r, at)
}

// consultWitness learns what it can without the origin's app, if the replica could not serve a request otherwise.
func (t *Router) consultWitness(r *http.Request, at place) {
	v, known := t.vouched.GetIfPresent(at.page)
	_, sampled := t.samples.GetIfPresent(at.url)
	if known && time.Since(v.at) < vouchedFor && (sampled || t.isProven(at)) || !t.replica.Ready() || recent(t.asked, at.url, consultEvery) {
		return
	}
	t.asked.Set(at.url, time.Now())
	if seen := consult(t.origin, r); seen != nil {
		t.vouch(at.page, seen.header, seen.at)
		t.keepSample(r.URL.Path, at, &http.Response{StatusCode: http.StatusOK, Header: seen.header}, seen.start)
	}
}

func (t *Router) placeOf(r *http.Request) place {
	hash := func(text string) key { return key(maphash.String(t.seed, pathOf(r)+text)) }
	return place{hash(""), hash("?" + visitor.ParameterNames(r)), hash("?" + r.URL.RawQuery), r.URL.Path == "/"}
}

// isProven takes the home page's path on trust: it leads to the app on any server.
func (t *Router) isProven(at place) bool { return at.isHome || recent(t.proven, at.path, provenFor) }

func recent(times *otter.Cache[key, time.Time], k key, span time.Duration) bool {
	at, known := times.GetIfPresent(k)
	return known && time.Since(at) < span
}

func (t *Router) vouchingFor(page key) *vouching {
	v, known := t.vouched.GetIfPresent(page)
	if !known {
		return nil
	}
	if age := time.Since(v.at); age < recheckAfter || age < vouchedFor && v.rechecked.Swap(true) {
		return v
	}
	return nil
}

func wantsWhole(r *http.Request) bool {
	return r.Method == http.MethodGet && r.Header.Get("Range")+r.Header.Get("If-None-Match")+r.Header.Get("If-Modified-Since") == ""
}

func uncompressed(r *http.Request) *http.Request {
	r = r.Clone(r.Context())
	r.Header.Del("Accept-Encoding")
	return r
}

func (t *Router) askOrigin(r *http.Request, at place) (*http.Response, error) {
	_, sampled := t.samples.GetIfPresent(at.url)
	wanted := !t.isProven(at) && !sampled && wantsWhole(r)
	if wanted {
		r = uncompressed(r)
	}
	response, err := t.origin.RoundTrip(r)
	switch {
	case err != nil || response.StatusCode >= http.StatusInternalServerError || response.StatusCode == http.StatusNotModified:
		if v, known := t.vouched.GetIfPresent(at.page); known {
			v.rechecked.Store(false)
		}
	case response.StatusCode == http.StatusOK && len(response.Header["Set-Cookie"]) == 0:
		t.vouch(at.page, response.Header, time.Now())
		if wanted {
			head := &http.Response{StatusCode: response.StatusCode, Header: response.Header.Clone()}
			response.Body = &sampling{ReadCloser: response.Body, done: func(start []byte) { t.keepSample(r.URL.Path, at, head, start) }}
		}
	default:
		t.vouched.Invalidate(at.page)
	}
	return response, err
}

func (t *Router) vouch(page key, header http.Header, at time.Time) {
	v, size := &vouching{at: at, policy: http.Header{}}, 0
	// Other values may have been for that one request.
	if header.Get(allowOrigin) == "*" {
		v.policy.Set(allowOrigin, "*")
	}
	for _, name := range policyHeaders {
		for _, value := range header[name] {
			v.policy.Add(name, value)
			size += len(value)
		}
	}
	if size <= maxPolicyBytes {
		t.vouched.Set(page, v)
	}
}

func (t *Router) keepSample(path string, at place, head *http.Response, start []byte) {
	switch {
	case t.isProven(at):
	case isSource(path, head, start):
		t.barred.Set(at.path, time.Now())
	default:
		t.samples.Set(at.url, newSample(t.seed, head, start))
	}
}

// askReplica compares the answer with a model, if there is one.
func (t *Router) askReplica(r *http.Request, at place, vouch *vouching, model *sample) (*http.Response, error) {
	before := t.writes()
	response, err := t.replica.RoundTrip(r)
	if errors.Is(err, peer.ErrNotSent) {
		return t.askOrigin(r, at)
	} else if err != nil {
		return nil, err
	}
	passed, unlike := response.Header.Get("Dotslash-Replica") == "pass", model != nil && !t.matches(response, *model)
	// A session would stay on the replica's disk, and the visitor's next request goes to the origin.
	unfit := response.StatusCode >= http.StatusInternalServerError || len(response.Header["Set-Cookie"]) > 0
	switch {
	case passed || unlike:
		t.barred.Set(at.path, time.Now())
	case unfit:
		t.barred.Set(at.url, time.Now())
	case model != nil:
		t.proven.Set(at.path, time.Now())
	}
	switch repeatable := t.writes() == before; {
	case passed || (unlike || unfit) && repeatable:
		response.Body.Close()
		return t.origin.RoundTrip(r)
	case unlike:
		response.Body.Close()
		return nil, errUnlike
	}
	for name, values := range vouch.policy {
		if response.Header[name] == nil {
			response.Header[name] = values[:len(values):len(values)]
		}
	}
	return response, nil
}

func (t *Router) matches(response *http.Response, model sample) bool {
	start, err := peek(response)
	return err == nil && newSample(t.seed, response, start).resembles(model)
}
