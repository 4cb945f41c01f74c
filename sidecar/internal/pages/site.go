package pages

import (
	"maps"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// Policy is what a Site does at present.
type Policy struct {
	Active     bool
	DefaultTTL time.Duration
}

// Source is where a site's pages come from.
type Source struct {
	Handler http.Handler
	// Remote says that another node owns the site, and decides which pages the default TTL applies to.
	Remote bool
	// Watch is called as a rendering begins, and its result as it ends. It may be nil.
	Watch func() (end func() Writes)
}

// Writes says what was written to the site's database during a rendering.
type Writes int

// What can be known of writes.
const (
	WritesUnseen   Writes = iota // the site's SQL does not pass this node
	WritesNone                   // certainly nothing
	WritesPossible               // something, or it is not known
)

// Stats are cumulative, and counted while active.
type Stats struct {
	Hits, Misses, Bypasses uint64
	BypassReasons          map[Reason]uint64
}

// Site is one site's part of a Cache.
type Site struct {
	cache        *Cache
	source       Source
	current      atomic.Pointer[activation]
	hits, misses atomic.Uint64

	mu       sync.Mutex
	bypasses map[Reason]uint64
}

// activation has a new epoch each time that the site's cache comes on, since the changes made while
// it was off went unseen.
type activation struct {
	Policy
	epoch uint64
}

// Site adds an inactive site, which shares no page with any other.
func (c *Cache) Site(source Source) *Site {
	s := &Site{cache: c, source: source, bypasses: map[Reason]uint64{}}
	s.current.Store(&activation{})
	return s
}

// SetPolicy never blocks on requests.
func (s *Site) SetPolicy(p Policy) {
	s.mu.Lock()
	defer s.mu.Unlock()
	old := s.current.Load()
	next := &activation{Policy: p, epoch: old.epoch}
	switch {
	case p.Active && !old.Active:
		next.epoch = s.cache.ids.Add(1)
	case old.Active && !p.Active:
		go s.cache.drop(old.epoch)
	}
	s.current.Store(next)
}

// Restart forgets the site's pages, and shares no fetch that has begun.
func (s *Site) Restart() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if old := s.current.Load(); old.Active {
		s.current.Store(&activation{Policy: old.Policy, epoch: s.cache.ids.Add(1)})
		go s.cache.drop(old.epoch)
	}
}

// Policy is the one last set.
func (s *Site) Policy() Policy { return s.current.Load().Policy }

// Stats reports the work done so far.
func (s *Site) Stats() Stats {
	s.mu.Lock()
	defer s.mu.Unlock()
	stats := Stats{Hits: s.hits.Load(), Misses: s.misses.Load(), BypassReasons: maps.Clone(s.bypasses)}
	for _, count := range s.bypasses {
		stats.Bypasses += count
	}
	return stats
}

// Serve answers a request from the cache or the source.
func (s *Site) Serve(w http.ResponseWriter, r *http.Request, visit Visit) {
	if visit.FromPeer && r.Method == http.MethodGet {
		w = &headHook{ResponseWriter: w, before: stateAge}
	}
	now := s.current.Load()
	if !now.Active {
		s.pass(w, r, "")
		return
	}
	if reason := classify(r); reason != "" {
		s.countBypass(reason)
		s.pass(w, r, forwardStatus(reason))
		return
	}
	q := &query{site: s, w: w, r: r, visit: visit, policy: now.Policy, key: keyOf(now.epoch, r), anonymous: Anonymous(r)}
	q.answer()
}

func (s *Site) countBypass(reason Reason) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.bypasses[reason]++
}

func forwardStatus(reason Reason) string {
	switch reason {
	case ReasonMethod:
		return "fwd=method"
	case ReasonReload:
		return "fwd=request"
	}
	return "fwd=bypass; detail=" + string(reason)
}

// pass forwards a request whose answer is not stored. An unsafe one is watched even while the cache
// is off, since it may come on before the answer does.
func (s *Site) pass(w http.ResponseWriter, r *http.Request, status string) {
	if status == "" && safe(r.Method) && !s.source.Remote {
		s.source.Handler.ServeHTTP(w, r)
		return
	}
	if !safe(r.Method) {
		// Again at the end, for an app that answers first and writes afterwards, or fails half-way.
		defer s.invalidate(r, nil)
	}
	s.source.Handler.ServeHTTP(&headHook{ResponseWriter: w, before: func(h http.Header) {
		delete(h, freshnessHeader)
		if status != "" {
			addStatus(h, status)
		}
		if !safe(r.Method) {
			s.invalidate(r, h)
		}
	}}, r)
}

// invalidate forgets the target of an unsafe request, and the URLs of the same host that its answer names.
func (s *Site) invalidate(r *http.Request, response http.Header) {
	now := s.current.Load()
	if !now.Active {
		return
	}
	k := keyOf(now.epoch, r)
	s.cache.resources.Invalidate(k)
	target := url.URL{Host: r.Host, Path: r.URL.Path, RawPath: r.URL.RawPath, RawQuery: r.URL.RawQuery}
	for _, name := range [...]string{"Location", "Content-Location"} {
		if named, err := target.Parse(response.Get(name)); err == nil && strings.EqualFold(named.Host, r.Host) {
			k.uri = named.RequestURI()
			s.cache.resources.Invalidate(k)
		}
	}
}
