package admin

import (
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/dotslash-sidecar/dotslash/rescue"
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
	for _, state := range []rescue.State{rescue.Normal, rescue.SOS, rescue.Rescue} {
		m.gauge("state", "1 for the node's present state.", oneIf(s.State == state), labels{"state": string(state)})
	}
	m.load(s.Load)
	m.cache("queries", s.Queries.Active, s.Queries.Counts)
	m.cache("pages", s.Pages.Active, s.Pages.Counts)
	m.gauge("page_cache_bytes", "Memory taken by stored pages.", float64(s.Pages.Bytes), nil)
	m.gauge("drivers", "Go drivers that follow this node.", float64(s.Queries.Drivers), nil)
	m.counter("database_statements_total", "Statements sent to the site's database.", s.Queries.Database, nil)
	m.counter("stale_query_hits_total", "Results served past their TTL, because the database was down or saturated.", s.Queries.StaleHits, nil)
	m.counter("app_requests_total", "Requests passed to the site's app.", s.Requests.App, nil)
	m.counter("rescued_requests_total", "Requests that rescuers served without asking this node.", s.Requests.Rescued, nil)
	m.counter("refused_requests_total", "Requests turned away with 503, with nobody left to recruit.", s.Requests.Refused, nil)
	m.counter("reloads_over_budget_total", "Reloads that were not let past the caches.", s.Requests.ReloadsOverBudget, nil)
	m.gauge("rescuers", "Peers that this node has leased.", float64(len(s.Rescuers)), nil)
	m.gauge("origins", "Sites that have leased this node.", float64(len(s.Origins)), nil)
	m.gauge("steered_ratio", "Share of visitors steered to rescuers.", s.SteeredShare, nil)
}

type (
	metrics chan<- prometheus.Metric
	labels  = prometheus.Labels
)

func (m metrics) load(l Load) {
	const help = "Use of a resource, where 1 is its capacity."
	m.gauge("load_ratio", help, l.CPU, labels{"signal": "cpu"})
	m.gauge("load_ratio", help, l.Database, labels{"signal": "database"})
	if l.NetworkWatched {
		m.gauge("load_ratio", help, l.Network, labels{"signal": "network"})
	}
	m.gauge("unaided_load_ratio", "The load that the node would have without caches and rescuers.", l.Unaided, nil)
}

func (m metrics) cache(name string, active bool, counts Counts) {
	m.gauge("cache_active", "1 while a cache is on.", oneIf(active), labels{"cache": name})
	for result, count := range map[string]uint64{"hit": counts.Hits, "miss": counts.Misses, "bypass": counts.Bypasses} {
		m.counter("cache_requests_total", "What an active cache did.", count, labels{"cache": name, "result": result})
	}
	for reason, count := range counts.BypassReasons {
		m.counter("cache_bypasses_total", "Why an active cache was passed by.", count, labels{"cache": name, "reason": reason})
	}
}

func (m metrics) gauge(name, help string, value float64, l labels) {
	m.send(prometheus.NewDesc("dotslash_"+name, help, nil, l), prometheus.GaugeValue, value)
}

func (m metrics) counter(name, help string, value uint64, l labels) {
	m.send(prometheus.NewDesc("dotslash_"+name, help, nil, l), prometheus.CounterValue, float64(value))
}

func (m metrics) send(desc *prometheus.Desc, kind prometheus.ValueType, value float64) {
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
