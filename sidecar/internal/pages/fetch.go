package pages

import (
	"context"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// fetch is one request to the source, whose answer is recorded on its way to the visitor.
type fetch struct {
	*query
	header      http.Header // the visitor's, taken before the relay starts to use w
	known       *resource
	cacheStatus string
	began       time.Time
	writes      func() Writes // nil if the page needs no proof that it only reads
	// release lets the waiters go, and ties the fetch to its own visitor again.
	release func()

	answered bool
	entry    *entry // nil unless the body is being recorded
	relay    *relay
}

// fetch asks the source. It lands led, the flight that the request leads, if any.
func (q *query) fetch(known *resource, cacheStatus string, led *flight) {
	if q.r.Method != http.MethodGet {
		q.site.pass(q.w, q.r, cacheStatus)
		return
	}
	f := &fetch{query: q, header: q.w.Header(), known: known, cacheStatus: cacheStatus, began: time.Now(), release: func() {}}
	if watch := q.site.source.Watch; watch != nil && q.anonymous && q.policy.DefaultTTL > 0 && !known.readOnly {
		f.writes = watch()
	}
	r := q.r
	if led != nil {
		ctx, end := f.share(led)
		defer end()
		r = r.WithContext(ctx)
	}
	// A source that is cut off mid-body panics, and then nothing is stored.
	defer f.finish()
	q.site.source.Handler.ServeHTTP(f, r)
	f.store()
}

// share lets the fetch outlast its own visitor while others wait for it. With nobody waiting it ends
// with the visitor, so that an overloaded app is not kept at work that nobody wants.
func (f *fetch) share(led *flight) (ctx context.Context, end func()) {
	visitor := f.r.Context()
	ctx, cancel := context.WithCancel(context.WithoutCancel(visitor))
	stop := context.AfterFunc(visitor, func() {
		if led.waiters.Load() == 0 {
			cancel()
		} else {
			time.AfterFunc(waitLimit, cancel)
		}
	})
	f.release = func() {
		led.land()
		context.AfterFunc(visitor, cancel)
	}
	return ctx, func() { stop(); cancel() }
}

func (f *fetch) Header() http.Header { return f.header }

func (f *fetch) WriteHeader(status int) {
	if status >= http.StatusOK && !f.answered {
		f.answered = true
		f.consider(status)
		addStatus(f.Header(), f.cacheStatus)
	}
	f.w.WriteHeader(status)
}

// consider decides, from the response's head, whether to record its body.
func (f *fetch) consider(status int) {
	h, now := f.Header(), time.Now()
	fallback := f.policy.DefaultTTL
	if f.site.source.Remote {
		told, _ := parseSeconds(h.Get(freshnessHeader))
		fallback = min(fallback, told)
	}
	delete(h, freshnessHeader)
	e := judge(rendering{status: status, header: h, anonymous: f.anonymous, remote: f.site.source.Remote, fallback: fallback, began: f.began, answered: now})
	length, _ := strconv.Atoi(h.Get("Content-Length"))
	if e == nil || length > f.site.cache.maxBody {
		f.refuse(status)
		return
	}
	if f.visit.Fresh {
		// Whoever has seen the new page must not be served the old one while it is being stored.
		f.site.cache.update(f.key, f.known.id, func(r *resource) { r.keep(nil, f.supersedes, now) })
	}
	e.fill(f.r.Header, h, now)
	f.entry, f.relay = e, &relay{w: f.w, budget: f.site.cache.recording, limit: f.site.cache.maxBody}
	if f.visit.FromPeer && f.writes == nil && e.assumed {
		tellFreshness(h, e, e.lifetime)
	}
}

// refuse remembers that the URL is not worth waiting for, and drops the copy that this answer
// supersedes. A failure, or an answer for one visitor alone, says nothing of either.
func (f *fetch) refuse(status int) {
	f.entry = nil
	if f.anonymous && status != http.StatusNotModified && status < http.StatusInternalServerError {
		now := time.Now()
		f.site.cache.update(f.key, f.known.id, func(r *resource) {
			r.passUntil = now.Add(passFor)
			r.keep(nil, f.supersedes, now)
		})
	}
	f.release()
}

func (f *fetch) supersedes(old *entry) bool { return f.sees(old) && !old.asked.After(f.began) }

func (f *fetch) Write(p []byte) (int, error) {
	if !f.answered {
		f.WriteHeader(http.StatusOK)
	}
	if f.entry != nil {
		if f.relay.record(p) {
			return len(p), nil
		}
		f.refuse(f.entry.status)
		f.relay.close()
	}
	return f.w.Write(p)
}

// FlushError has nothing to do once the relay, which flushes by itself, is at work.
func (f *fetch) FlushError() error {
	if f.entry != nil && f.relay.running() {
		return nil
	}
	return http.NewResponseController(f.w).Flush()
}

func (f *fetch) store() {
	e := f.entry
	if e == nil {
		return
	}
	writes := WritesUnseen
	if e.assumed && f.writes != nil {
		writes = f.writes()
	}
	if !f.complete() || writes == WritesPossible {
		f.refuse(e.status)
		return
	}
	e.setBody(f.relay.body)
	f.site.cache.update(f.key, f.known.id, func(r *resource) {
		// A slow fetch must not replace what a later one, perhaps a reload, has stored.
		if newer := f.lookup(r); newer != nil && !f.supersedes(newer) {
			return
		}
		e.asked = f.began
		r.keep(e, func(old *entry) bool { return old.matches(f.r.Header) }, time.Now())
		r.passUntil, r.readOnly = time.Time{}, r.readOnly || writes == WritesNone
	})
}

// complete is false if the body fell short of its stated length, or was followed by trailers.
func (f *fetch) complete() bool {
	for name := range f.Header() {
		if strings.HasPrefix(name, http.TrailerPrefix) {
			return false
		}
	}
	stated := f.entry.header.Get("Content-Length")
	return stated == "" || stated == strconv.Itoa(len(f.relay.body))
}

func (f *fetch) finish() {
	f.release()
	if f.relay != nil {
		f.relay.close()
	}
}
