package dashboard_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/loadmon"
	"github.com/dotslash-sidecar/dotslash/rescue"
	"github.com/dotslash-sidecar/dotslash/sidecar/internal/admin"
	"github.com/dotslash-sidecar/dotslash/sidecar/internal/config"
	"github.com/dotslash-sidecar/dotslash/sidecar/internal/purge"
)

// script is what a node says of itself.
type script struct {
	settings config.Admin
	status   admin.Status
	history  admin.History
	events   admin.Events
	costs    admin.Costs
	outcome  purge.Outcome
	down     bool // it drops every connection
}

// node plays a script behind the real admin port, and notes what it is asked.
type node struct {
	admin.Node
	url string

	mu       sync.Mutex
	script   script
	orders   []purge.Order
	requests []string
}

func startNode(t *testing.T, s script) *node {
	n := &node{script: s}
	port := admin.Handler(n, http.NotFoundHandler())
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		n.edit(func(*script) { n.requests = append(n.requests, r.Method+" "+r.URL.Path) })
		if n.now().down {
			panic(http.ErrAbortHandler)
		}
		port.ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	n.url = server.URL
	return n
}

func (n *node) edit(change func(*script)) {
	n.mu.Lock()
	defer n.mu.Unlock()
	change(&n.script)
}

func (n *node) now() (s script) {
	n.edit(func(present *script) { s = *present })
	return s
}

func (n *node) purges() (orders []purge.Order) {
	n.edit(func(*script) { orders = slices.Clone(n.orders) })
	return orders
}

func (n *node) timesAsked(request string) (times int) {
	n.edit(func(*script) {
		times = len(slices.DeleteFunc(slices.Clone(n.requests), func(r string) bool { return r != request }))
	})
	return times
}

func (n *node) Settings() config.Admin { return n.now().settings }
func (n *node) Status() admin.Status   { return n.now().status }
func (n *node) History() admin.History { return n.now().history }
func (n *node) Events() admin.Events   { return n.now().events }
func (n *node) Costs() admin.Costs     { return n.now().costs }

func (n *node) SetModes(modes admin.Modes) {
	n.edit(func(s *script) {
		if modes.Queries != "" {
			s.status.Queries.Mode = modes.Queries
		}
		if modes.Pages != "" {
			s.status.Pages.Mode = modes.Pages
		}
	})
}

func (n *node) Purge(_ context.Context, order purge.Order) purge.Outcome {
	n.edit(func(*script) { n.orders = append(n.orders, order) })
	return n.now().outcome
}

// calm has just started, and all its lists are nil.
func calm() script {
	return script{status: admin.Status{
		Name: "news", State: rescue.Normal, Version: "1.2.3", Why: "Load is light, so everything passes through.",
		Load:    admin.Load{Level: 0.08, Unaided: 0.08, CPU: 0.08, Region: loadmon.Light, Lower: 0.5, Upper: 0.75},
		Queries: admin.Queries{Present: true, Mode: config.Auto, TTLSeconds: 60},
		Pages:   admin.Pages{Present: true, Mode: config.Auto},
	}}
}

func caching() script {
	s := calm()
	s.status.Why = "Load passed 75%, and the caches hold it at 62%."
	s.status.Load = admin.Load{Level: 0.62, Unaided: 3.1, CPU: 0.62, Database: 0.21, Region: loadmon.Desired, Lower: 0.5, Upper: 0.75}
	s.status.Queries.Active, s.status.Queries.SavedSeconds = true, 432
	s.status.Queries.QueryCounts = admin.QueryCounts{Counts: admin.Counts{Hits: 90_000, Misses: 10_000, Bypasses: 420}, Database: 30_000}
	s.status.Pages.Active, s.status.Pages.Bytes = true, 48_000_000
	s.status.Queries.Semantic, s.status.Queries.Derivations = true, admin.Derivations{Derived: 20_000, Partial: 400}
	s.status.Pages.Counts = admin.Counts{Hits: 6000, Misses: 2000, Bypasses: 31}
	s.status.Pages.InvalidatedBy = []admin.Culprit{{Table: "blog.wp_comments", Pages: 212}, {Pages: 4}}
	s.status.Requests.App = 3000
	s.history = crowd()
	s.costs = admin.Costs{
		Statements: []admin.Cost{
			{Shape: "SELECT SQL_CALC_FOUND_ROWS wp_posts.ID, wp_posts.post_author, wp_posts.post_date, wp_posts.post_title FROM wp_posts " +
				"WHERE wp_posts.post_type = ? AND wp_posts.post_status = ? ORDER BY wp_posts.post_date DESC LIMIT ?, ?", Count: 8200, Hits: 970, Misses: 30, Seconds: 41,
				Derivations: admin.Derivations{Derived: 70, Partial: 12}},
			{Shape: "UPDATE wp_options SET option_value = ? WHERE option_name = ?", Count: 420, Bypasses: 420, Seconds: 0.35, Uncached: "it writes"},
		},
		Pages: []admin.Cost{{Shape: "/?s=", Count: 900, Misses: 800, Seconds: 190, Uncached: "it states no freshness"}},
	}
	for i := range 6 {
		s.costs.Pages = append(s.costs.Pages, admin.Cost{Shape: fmt.Sprintf("/section-%d/", i), Count: 700, Hits: 600, Misses: 100, Seconds: float64(20 - i)})
	}
	s.events.Events = []admin.Event{
		{Time: time.Now(), Warning: true, What: "memcached does not answer", Detail: "server=127.0.0.1:11211"},
		{Time: time.Now().AddDate(0, 0, -3), What: "caching on", Cause: "cpu at 91%"},
	}
	return s
}

// crowd is ten minutes, of which the last three had a crowd.
func crowd() admin.History {
	history := admin.History{IntervalSeconds: 2}
	for i := range 300 {
		sample := admin.Sample{State: rescue.Normal, Level: 0.08, Unaided: 0.08, App: 4, Statements: 120}
		if i == 10 {
			sample.Level = 0.99
		}
		if i >= 210 {
			sample = admin.Sample{State: rescue.SOS, Caching: true, Level: 0.62, Unaided: 3.1, App: 30, PageHits: 85, Rescued: 50, QueryHits: 900, Statements: 140}
		}
		sample.Time = 1_700_000_000 + 2*int64(i)
		history.Samples = append(history.Samples, sample)
	}
	return history
}

func rescued() script {
	s := caching()
	s.status.State, s.status.Cause, s.status.Why = rescue.SOS, "still heavy after 3 s of caching", "Caching was not enough."
	s.status.SteeredShare, s.status.Requests.Rescued = 0.45, 3000
	s.status.Rescuers = []admin.Rescuer{
		{Name: "blog", Address: "192.0.2.11:80", GrantCores: 1.5, Load: 0.41, DNS: true, Redirect: true, Renders: true, Requests: 3000},
		{Name: "shop", Address: "192.0.2.12:80", GrantCores: 0.5, Load: 0.05, Trouble: "it failed its probe"},
	}
	return s
}

func exhausted() script {
	s := caching()
	s.status.State, s.status.Exhausted, s.status.Requests.Refused = rescue.SOS, true, 1234
	s.status.Why = "No peer can help, so what the app cannot serve gets 503."
	s.status.Load.Level, s.status.Load.Region = 1, loadmon.Heavy
	s.status.RecruitingFailure, s.status.UpdateFailure = "blog is busy itself", "the server refused the update"
	return s
}

func rescuing() script {
	s := calm()
	s.status.State, s.status.Why = rescue.Rescue, "It lends its spare capacity."
	s.status.Origins = []admin.Origin{{
		Name: "wiki", Hostnames: []string{"wiki.example", "www.wiki.example"}, GrantCores: 2, Serving: admin.ServingReplica,
		Pages: admin.Counts{Hits: 88, Misses: 12},
	}}
	return s
}
