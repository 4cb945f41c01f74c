package sites

import (
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/dotslash-sidecar/dotslash/cachedriver"
	"github.com/dotslash-sidecar/dotslash/rescue"
	"github.com/dotslash-sidecar/dotslash/sidecar/internal/feed"
	"github.com/dotslash-sidecar/dotslash/sidecar/internal/pages"
	"github.com/dotslash-sidecar/dotslash/sidecar/internal/rules"
	"github.com/dotslash-sidecar/dotslash/sidecar/internal/upstream"
)

// Guests are the sites that have leased this node.
type Guests struct {
	store         *pages.Cache
	standbys      map[string]*Standby // by the origin's name
	replicaCaches ReplicaCaches
	logger        *slog.Logger

	mu      sync.Mutex
	budget  float64
	present map[string]*guest
}

// NewGuests makes room for leased sites.
func NewGuests(store *pages.Cache, standbys map[string]*Standby, replicaCaches ReplicaCaches, logger *slog.Logger) *Guests {
	return &Guests{store: store, standbys: standbys, replicaCaches: replicaCaches, logger: logger, present: map[string]*guest{}}
}

// SetBudget gives each site this many reloads a second.
func (gs *Guests) SetBudget(perSecond float64) {
	gs.mu.Lock()
	defer gs.mu.Unlock()
	gs.budget = perSecond
	for _, g := range gs.present {
		g.reloads.setBudget(perSecond)
	}
}

// Welcome prepares to serve a site.
func (gs *Guests) Welcome(origin rescue.Origin) rescue.Guest {
	g := &guest{host: gs, name: origin.Name, replicaReady: origin.ReplicaReady, mirror: cachedriver.NewMirror()}
	g.origin = upstream.New(&url.URL{Scheme: "http", Host: "origin"}, origin.Transport, gs.logger.With("origin", origin.Name))
	if standby := gs.standbys[origin.Name]; origin.SQL {
		g.standby = standby
	} else if standby != nil {
		gs.logger.Warn("the standby is not used: both nodes must list each other in rescue.trusted, and the origin needs rescue.sql_users",
			"origin", origin.Name, "fingerprint", origin.Fingerprint)
	}
	g.pages = gs.store.Site(pages.Source{
		Handler: http.HandlerFunc(g.render), Trace: g.trace, Remote: true, Told: g.toldSources,
		Spare: func() bool { return g.reloads.allow(true) }, Logger: gs.logger.With("origin", origin.Name),
	})
	g.follower = feed.Follow(origin.Direct, g.mirror.Cursor, g.hear)
	g.SetParameters(origin.Parameters)

	gs.mu.Lock()
	defer gs.mu.Unlock()
	g.reloads.setBudget(gs.budget)
	gs.present[origin.Name] = g
	return g
}

// GuestStats describe one leased site. Queries are its running replica's, or its standby's over all leases.
type GuestStats struct {
	Stats
	FromStandby bool
	Refused     uint64 // for want of time at the standby
}

// Stats are zero for a site that is not here.
func (gs *Guests) Stats(origin string) GuestStats {
	gs.mu.Lock()
	g := gs.present[origin]
	gs.mu.Unlock()
	var stats GuestStats
	if g == nil {
		return stats
	}
	stats.Pages, stats.RefusedReloads = g.pages.Stats(), g.reloads.refused.Load()
	if queries := g.replicaQueries.Load(); queries != nil {
		stats.Queries = queries.Stats()
	}
	if g.standby != nil {
		stats.Queries, stats.FromStandby = g.standby.queries.Stats(), g.standby.retryAt.Load() == nil
		stats.Refused = g.standby.line.Refused()
	}
	return stats
}

// guest serves one leased site, under its origin's parameters.
type guest struct {
	host     *Guests
	name     string
	origin   *upstream.Proxy
	standby  *Standby // may be nil
	pages    *pages.Site
	reloads  reloads
	follower *feed.Follower
	mirror   *cachedriver.Mirror

	mu             sync.Mutex
	queryPolicy    cachedriver.Policy
	ignoredTables  []string
	replicaQueries atomic.Pointer[cachedriver.Cache] // nil unless a replica runs
	replicaReady   func() bool
	restartedFor   atomic.Pointer[cachedriver.Cache]
}

func (g *guest) Standby() (has, answers bool) {
	return g.standby != nil, g.standby != nil && !g.standby.resting()
}

func (g *guest) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	delete(r.Header, feed.Header)
	queries := g.replicaQueries.Load()
	if queries != nil && g.replicaReady() && g.restartedFor.Swap(queries) != queries {
		g.pages.Restart() // Else visitors would wait for fetches that are stuck in the origin's backlog.
	}
	// With neither cache here, it is for the origin to ration reloads.
	w, fresh := g.reloads.admit(w, r, g.standby != nil || queries != nil || g.pages.Policy().Active)
	if fresh && queries != nil {
		defer queries.Bypass()()
	}
	g.pages.Serve(w, r, pages.Visit{Fresh: fresh})
}

func (g *guest) render(w http.ResponseWriter, r *http.Request) {
	if g.standby == nil || !suitsStandby(r) || !g.standby.try(w, r) {
		g.origin.ServeHTTP(w, r)
	}
}

func (g *guest) SetParameters(p rescue.Parameters) {
	pageRules, err := rules.Decode(p.PageRules)
	if err != nil {
		g.host.logger.Warn("no page is cached, since the origin's rules need a newer dotslash", "origin", g.name, "error", err)
		p.CachePages = false
	}
	g.setQueryPolicy(standbyPolicy(p), pageRules.IgnoreTables)
	g.pages.SetPolicy(pages.Policy{Active: p.CachePages, DefaultTTL: p.PageTTL, Rules: pageRules})
	g.follower.WantWrites(p.CachePages)
}

// standbyPolicy caches less where a newer origin asks for something that we cannot keep to.
func standbyPolicy(p rescue.Parameters) cachedriver.Policy {
	invalidation := cachedriver.Invalidation(p.Invalidation)
	understood := slices.Contains([]cachedriver.Invalidation{cachedriver.InvalidationOff, cachedriver.InvalidationLocal, cachedriver.InvalidationStrong}, invalidation)
	inTransactions := cachedriver.InTransactions(p.InTransactions)
	if inTransactions != cachedriver.InTransactionsUntilWrite {
		inTransactions = cachedriver.InTransactionsNever
	}
	return cachedriver.Policy{
		Active: p.CacheQueries && understood, TTL: p.TTL, Invalidation: invalidation,
		InTransactions: inTransactions, StaleIfError: p.StaleIfError, Semantic: p.Semantic, TraceReads: p.CachePages,
	}
}

func (g *guest) Close() {
	g.follower.Close()
	g.SetParameters(rescue.Parameters{Invalidation: string(cachedriver.InvalidationLocal)})
	g.host.mu.Lock()
	defer g.host.mu.Unlock()
	delete(g.host.present, g.name)
}
