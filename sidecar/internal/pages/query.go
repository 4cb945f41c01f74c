package pages

import (
	"context"
	"net/http"
	"time"
)

const (
	// waitLimit bounds the time that a request waits for others' fetches before it makes its own.
	waitLimit = 10 * time.Second
	// maxWaits lets a request wait once to learn what a page varies on, and once for its variant.
	maxWaits = 2
	passFor  = 30 * time.Second
)

// query is a request that the cache may be able to answer.
type query struct {
	site      *Site
	w         http.ResponseWriter
	r         *http.Request
	visit     Visit
	policy    Policy
	key       key
	anonymous bool
}

func (q *query) answer() {
	known := q.site.cache.resource(q.key)
	if q.visit.Fresh {
		q.reload(known)
		return
	}
	if e := q.fresh(known); e != nil {
		q.hit(e, false)
		return
	}
	if !q.anonymous {
		q.site.countBypass(ReasonCredentials)
		q.fetch(known, forwardStatus(ReasonCredentials), nil)
		return
	}
	q.miss(known)
}

// reload waits for nobody, but others may wait for it.
func (q *query) reload(known *resource) {
	q.site.countBypass(ReasonReload)
	var led *flight
	if q.anonymous && q.worthSharing(known) {
		if f, leads := q.site.cache.flights.join(q.flightKey(known)); leads {
			led = f
		}
	}
	q.fetch(known, forwardStatus(ReasonReload), led)
}

// miss shares one fetch among the requests for a variant.
func (q *query) miss(known *resource) {
	cache := q.site.cache
	patience, cancel := context.WithTimeout(q.r.Context(), waitLimit)
	defer cancel()
	for waits := 0; waits < maxWaits && q.worthSharing(known) && patience.Err() == nil; waits++ {
		f, leads := cache.flights.join(q.flightKey(known))
		if leads {
			q.lead(f)
			return
		}
		f.wait(patience.Done())
		known = cache.resource(q.key)
		if e := q.fresh(known); e != nil {
			q.hit(e, true)
			return
		}
	}
	q.site.misses.Add(1)
	q.fetch(known, q.missStatus(known), nil)
}

// lead looks again first, since the fetch before it may have landed after its look-up.
func (q *query) lead(f *flight) {
	known := q.site.cache.resource(q.key)
	if e := q.fresh(known); e != nil {
		f.land()
		q.hit(e, false)
		return
	}
	q.site.misses.Add(1)
	q.fetch(known, q.missStatus(known), f)
}

// worthSharing is false if the answer is unlikely to be stored.
func (q *query) worthSharing(known *resource) bool {
	return q.wholeAnswer() && time.Now().After(known.passUntil)
}

func (q *query) wholeAnswer() bool {
	return q.r.Method == http.MethodGet && !has(q.r.Header, "If-None-Match", "If-Modified-Since")
}

func (q *query) flightKey(known *resource) flightKey {
	k := flightKey{resource: known.id}
	if len(known.variants) > 0 {
		k.variant = selection(known.variants[0].vary, q.r.Header)
	}
	return k
}

// lookup finds the newest entry that this request may see, fresh or not.
func (q *query) lookup(known *resource) *entry {
	for _, e := range known.variants {
		if q.sees(e) {
			return e
		}
	}
	return nil
}

func (q *query) sees(e *entry) bool { return (q.anonymous || e.public) && e.matches(q.r.Header) }

func (q *query) fresh(known *resource) *entry {
	if e := q.lookup(known); e != nil && e.age(time.Now()) < e.lifetimeUnder(q.policy) {
		return e
	}
	return nil
}

func (q *query) hit(e *entry, collapsed bool) {
	q.site.hits.Add(1)
	deliver(q.w, q.r, e, q.policy, q.visit, collapsed)
}

func (q *query) missStatus(known *resource) string {
	switch {
	case len(known.variants) == 0:
		return "fwd=uri-miss"
	case q.lookup(known) == nil:
		return "fwd=vary-miss"
	}
	return "fwd=stale"
}
