package admin

import (
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/dotslash-sidecar/dotslash/rescue"
	"github.com/dotslash-sidecar/dotslash/sidecar/internal/config"
)

func metricsHandler(node Node) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{node}, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{})
}

// collector turns a status into metrics. No label's value comes from a visitor or a peer.
type collector struct{ node Node }

// Describe is empty, since the reasons for bypasses appear only as they happen.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	s, m := c.node.Status(), metrics(out)
	m.gauge("build_info", "Always 1, with the node's version.", 1, labels{"version": s.Version})
	m.state(s)
	m.load(s.Load)
	m.community(s)
	m.cacheState("queries", s.Queries.Present, s.Queries.Active, s.Queries.Mode)
	m.cacheState("pages", s.Pages.Present, s.Pages.Active, s.Pages.Mode)
	m.cacheCounts("queries", s.Queries.Counts)
	m.cacheCounts("pages", s.Pages.Counts)
	m.queryHits(s.Queries)
	m.gauge("page_cache_bytes", "Memory taken by stored pages.", float64(s.Pages.Bytes), nil)
	m.gauge("drivers", "Go drivers that follow this node.", float64(s.Queries.Drivers), nil)
	m.counter("database_statements_total", "Statements sent to the site's database.", s.Queries.Database, nil)
	m.send("database_saved_seconds_total", "The database's time that cache hits have saved.", prometheus.CounterValue, s.Queries.SavedSeconds, nil)
	m.counter("stale_query_hits_total", "Results served past their TTL, because the database was down or saturated.", s.Queries.StaleHits, nil)
	m.counter("app_requests_total", "Requests passed to the site's app.", s.Requests.App, nil)
	m.counter("rescued_requests_total", "Requests that rescuers served without asking this node.", s.Requests.Rescued, nil)
	m.counter("refused_requests_total", "Requests turned away with 503, with nobody left to recruit.", s.Requests.Refused, nil)
	m.counter("reloads_over_budget_total", "Reloads that were not let past the caches.", s.Requests.ReloadsOverBudget, nil)
}

type (
	metrics chan<- prometheus.Metric
	labels  = prometheus.Labels
)

func (m metrics) state(s Status) {
	for _, state := range []rescue.State{rescue.Normal, rescue.SOS, rescue.Rescue} {
		m.gauge("state", "1 for the node's present state.", oneIf(s.State == state), labels{"state": string(state)})
	}
	m.gauge("query_cache_suspended", "1 while the query cache is on, but cannot hear of every write and so gives no answers.", oneIf(s.Queries.Suspended != ""), nil)
	m.gauge("exhausted", "1 while the node is overloaded, and nobody is left to recruit.", oneIf(s.Exhausted), nil)
	m.gauge("drill", "1 while the node rehearses a rescue.", oneIf(s.Drill), nil)
	m.gauge("draining", "1 while the node is stopping.", oneIf(s.Draining), nil)
}

func (m metrics) community(s Status) {
	m.gauge("rescuers", "Peers that this node has leased.", float64(len(s.Rescuers)), nil)
	m.gauge("origins", "Sites that have leased this node.", float64(len(s.Origins)), nil)
	m.gauge("steered_ratio", "Share of visitors steered to rescuers.", s.SteeredShare, nil)
	m.gauge("recruiting_failing", "1 while the node calls for help, and has nobody to steer to.", oneIf(s.RecruitingFailure != ""), nil)
	m.gauge("dns_update_failing", "1 while the operator's DNS server does not hold the records that it should.", oneIf(s.UpdateFailure != ""), nil)
}

func (m metrics) load(l Load) {
	const help = "Use of a resource, where 1 is its capacity."
	m.gauge("load_ratio", help, l.CPU, labels{"signal": "cpu"})
	m.gauge("load_ratio", help, l.Database, labels{"signal": "database"})
	if l.NetworkWatched {
		m.gauge("load_ratio", help, l.Network, labels{"signal": "network"})
	}
	m.gauge("unaided_load_ratio", "The load that the node would have without caches and rescuers.", l.Unaided, nil)
	for name, level := range map[string]float64{"lower": l.Lower, "upper": l.Upper} {
		m.gauge("load_threshold_ratio", "The settings load.lower and load.upper.", level, labels{"threshold": name})
	}
}

func (m metrics) cacheState(name string, present, active bool, mode config.Mode) {
	m.gauge("cache_present", "1 if the node is set up to stand before the database, or the app.", oneIf(present), labels{"cache": name})
	m.gauge("cache_active", "1 while a cache is on.", oneIf(active), labels{"cache": name})
	for _, each := range []config.Mode{config.Auto, config.On, config.Off} {
		m.gauge("cache_mode", "1 for a cache's present mode.", oneIf(mode == each), labels{"cache": name, "mode": string(each)})
	}
}

func (m metrics) cacheCounts(name string, counts Counts) {
	for result, count := range map[string]uint64{"hit": counts.Hits, "miss": counts.Misses, "bypass": counts.Bypasses} {
		m.counter("cache_requests_total", "What an active cache did.", count, labels{"cache": name, "result": result})
	}
	for reason, count := range counts.BypassReasons {
		m.counter("cache_bypasses_total", "Why an active cache was passed by.", count, labels{"cache": name, "reason": reason})
	}
}

func (m metrics) queryHits(q Queries) {
	for kind, count := range map[string]uint64{"exact": q.Hits - q.Derived, "derived": q.Derived, "partial": q.Partial} {
		m.counter("query_hits_total", "Answers by how they were made. A partial one also asked the database, and counts as a miss.", count, labels{"kind": kind})
	}
}

func (m metrics) gauge(name, help string, value float64, l labels) {
	m.send(name, help, prometheus.GaugeValue, value, l)
}

func (m metrics) counter(name, help string, value uint64, l labels) {
	m.send(name, help, prometheus.CounterValue, float64(value), l)
}

func (m metrics) send(name, help string, kind prometheus.ValueType, value float64, l labels) {
	desc := prometheus.NewDesc("dotslash_"+name, help, nil, l)
	metric, err := prometheus.NewConstMetric(desc, kind, value)
	if err != nil {
		metric = prometheus.NewInvalidMetric(desc, err)
	}
	m <- metric
}

func oneIf(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}
