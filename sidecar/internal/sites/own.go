package sites

import (
	"net/http"
	"sync/atomic"

	"github.com/dotslash-sidecar/dotslash/cachedriver"
	"github.com/dotslash-sidecar/dotslash/loadmon"
	"github.com/dotslash-sidecar/dotslash/sidecar/internal/pages"
)

// Policy is what the node's own site does at present.
type Policy struct {
	Queries cachedriver.Policy
	Pages   pages.Policy
	// Rationed says that the caches are carrying load, and so reloads are held to Budget a second.
	Rationed bool
	Budget   float64
}

// Own is the site that this node stands before.
type Own struct {
	app        http.Handler
	queries    *cachedriver.Cache
	pages      *pages.Site
	reloads    reloads
	rationed   atomic.Bool
	doors      Doors
	usesDriver atomic.Bool
	served     atomic.Uint64
}

// Doors say how the app's SQL is expected to reach the query cache.
type Doors struct{ Proxy, Driver bool }

// NewOwn makes a site whose caches are off.
func NewOwn(app http.Handler, queries *cachedriver.Cache, store *pages.Cache, doors Doors) *Own {
	o := &Own{app: app, queries: queries, doors: doors}
	o.usesDriver.Store(doors.Driver)
	o.pages = store.Site(pages.Source{Handler: http.HandlerFunc(o.render), Watch: o.watchWrites})
	return o
}

// SetPolicy never blocks.
func (o *Own) SetPolicy(p Policy) {
	p.Queries.WatchWrites = p.Pages.Active && p.Pages.DefaultTTL > 0
	o.reloads.setBudget(p.Budget)
	o.rationed.Store(p.Rationed && (p.Queries.Active || p.Pages.Active))
	o.queries.SetPolicy(p.Queries)
	o.pages.SetPolicy(p.Pages)
}

// ServeHTTP serves a visitor.
func (o *Own) ServeHTTP(w http.ResponseWriter, r *http.Request) { o.serve(w, r, pages.Visit{}) }

// ServeRescuer serves a request that a rescuer passed on.
func (o *Own) ServeRescuer(w http.ResponseWriter, r *http.Request) {
	o.serve(w, r, pages.Visit{FromPeer: true})
}

func (o *Own) serve(w http.ResponseWriter, r *http.Request, visit pages.Visit) {
	if w, visit.Fresh = o.reloads.admit(w, r, o.rationed.Load()); visit.Fresh {
		defer o.queries.Bypass()()
	}
	o.pages.Serve(w, r, visit)
}

func (o *Own) render(w http.ResponseWriter, r *http.Request) {
	defer o.served.Add(1)
	o.app.ServeHTTP(w, r)
}

func (o *Own) watchWrites() (end func() pages.Writes) {
	open := o.doors.Proxy || o.noteDrivers(o.queries.Stats())
	before, watchedBefore := o.queries.Writes()
	return func() pages.Writes {
		after, watchedAfter := o.queries.Writes()
		switch {
		case open && watchedBefore && watchedAfter && before == after:
			return pages.WritesNone
		case o.doors.Proxy || o.usesDriver.Load() || o.noteDrivers(o.queries.Stats()):
			return pages.WritesPossible
		}
		return pages.WritesUnseen
	}
}

// noteDrivers remembers that the app has the driver, since one that has lost its link still writes.
func (o *Own) noteDrivers(stats cachedriver.Stats) (linked bool) {
	if stats.Drivers > 0 {
		o.usesDriver.Store(true)
	}
	return stats.Drivers > 0
}

// Stats are the site's counters.
type Stats struct {
	Queries        cachedriver.Stats
	Pages          pages.Stats
	Served         uint64 // by the app
	RefusedReloads uint64
}

// Stats reports the work done so far.
func (o *Own) Stats() Stats {
	queries := o.queries.Stats()
	o.noteDrivers(queries)
	return Stats{Queries: queries, Pages: o.pages.Stats(), Served: o.served.Load(), RefusedReloads: o.reloads.refused.Load()}
}

// Work is what the load monitor needs of the counters.
func (s Stats) Work() loadmon.Work {
	return loadmon.Work{
		Served:        s.Served,
		Avoided:       s.Pages.Hits,
		Queries:       s.Queries.Queries,
		QueryHits:     s.Queries.Hits,
		DatabaseWait:  s.Queries.Wait,
		DatabaseSaved: s.Queries.Saved,
	}
}
