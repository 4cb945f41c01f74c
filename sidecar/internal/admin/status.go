// Package admin is the operator's port, and the client that the commands reach it with.
package admin

import (
	"github.com/dotslash-sidecar/dotslash/cachedriver"
	"github.com/dotslash-sidecar/dotslash/loadmon"
	"github.com/dotslash-sidecar/dotslash/rescue"
	"github.com/dotslash-sidecar/dotslash/sidecar/internal/config"
)

// Status is the body of GET /v1/status. Fields may be added, but never removed or changed.
type Status struct {
	Name     string       `json:"name"`
	State    rescue.State `json:"state"`
	Cause    string       `json:"cause"`
	Why      string       `json:"why"` // what the node is doing now and why, in a sentence or two
	Drill    bool         `json:"drill"`
	Draining bool         `json:"draining"`
	Version  string       `json:"version"`
	Load     Load         `json:"load"`
	// Queries and Pages describe the node's own site only.
	Queries      Queries   `json:"queries"`
	Pages        Pages     `json:"pages"`
	Requests     Requests  `json:"requests"`
	SteeredShare float64   `json:"steered_share"`
	Rescuers     []Rescuer `json:"rescuers"`
	Origins      []Origin  `json:"origins"`
	// RecruitingFailure is the latest reason why, while a node in sos has nobody to steer to.
	RecruitingFailure string `json:"recruiting_failure,omitempty"`
	// UpdateFailure is why the operator's DNS server does not hold the records that it should.
	UpdateFailure string `json:"dns_update_failure,omitempty"`
	// ConfigFailure is why the config on disk, as last read, is not wholly in force.
	ConfigFailure string `json:"config_failure,omitempty"`
	// Exhausted says that the node is overloaded, and nobody is left to recruit.
	Exhausted bool `json:"exhausted"`
}

// Load is the latest reading. A level of 1 is a resource's whole capacity.
type Load struct {
	Level          float64        `json:"level"`
	Region         loadmon.Region `json:"region"`
	Signal         loadmon.Signal `json:"signal"`
	CPU            float64        `json:"cpu"`
	Network        float64        `json:"network"`
	NetworkWatched bool           `json:"network_watched"`
	Database       float64        `json:"database"`
	Unaided        float64        `json:"unaided"`
	Cores          float64        `json:"cores"`
	Lower          float64        `json:"lower"`
	Upper          float64        `json:"upper"`
}

// Counts are a cache's answers while it was active.
type Counts struct {
	Hits          uint64            `json:"hits"`
	Misses        uint64            `json:"misses"`
	Bypasses      uint64            `json:"bypasses"`
	BypassReasons map[string]uint64 `json:"bypass_reasons,omitempty"`
}

// QueryCounts add the statements that were sent to the database, active or not.
type QueryCounts struct {
	Counts
	Database uint64 `json:"database"`
}

// Derivations are the answers that queries.semantic made from other results.
type Derivations struct {
	Derived uint64 `json:"derived"` // the hits that are not exact
	Partial uint64 `json:"partial"` // the misses that read only what those results lacked
}

// Queries describes the query cache.
type Queries struct {
	Present bool        `json:"present"` // there is a wire proxy, or a driver has been linked
	Active  bool        `json:"active"`
	Mode    config.Mode `json:"mode"`
	QueryCounts
	SavedSeconds float64 `json:"saved_seconds"` // of the database's time
	TTLSeconds   float64 `json:"ttl_seconds"`
	Invalidation string  `json:"invalidation"`
	Drivers      int     `json:"drivers"`
	StaleHits    uint64  `json:"stale_hits"` // answered past their TTL, under queries.stale_if_error
	Semantic     bool    `json:"semantic"`
	Derivations
	// Suspended is why an active cache gives no answers at present.
	Suspended string `json:"suspended,omitempty"`
	// Binlog says that the log is followed while the cache is active and not suspended.
	Binlog bool     `json:"binlog,omitempty"`
	Group  []Member `json:"group,omitempty"`
}

// Member is another node of queries.group.
type Member struct {
	Address string                  `json:"address"`
	State   cachedriver.MemberState `json:"state"`
	Cause   string                  `json:"cause,omitempty"`
}

// Pages describes the page cache.
type Pages struct {
	Present bool        `json:"present"` // the node stands before an app
	Active  bool        `json:"active"`
	Mode    config.Mode `json:"mode"`
	Counts
	DefaultTTLSeconds float64   `json:"default_ttl_seconds"`
	Bytes             uint64    `json:"bytes"` // leased sites' pages included
	InvalidatedBy     []Culprit `json:"invalidated_by"`
}

// Culprit is a table whose writes made pages stale. Its name is empty for writes of unknown reach.
type Culprit struct {
	Table string `json:"table"`
	Pages uint64 `json:"pages"`
}

// Requests counts what became of requests for the node's own site.
type Requests struct {
	App               uint64 `json:"app"`
	Rescued           uint64 `json:"rescued"`
	Refused           uint64 `json:"refused"`
	ReloadsOverBudget uint64 `json:"reloads_over_budget"`
}

// Rescuer is a peer that this node has leased.
type Rescuer struct {
	Name        string             `json:"name"`
	Fingerprint rescue.Fingerprint `json:"fingerprint"`
	Address     string             `json:"address"`
	Alias       string             `json:"alias"`
	GrantCores  float64            `json:"grant_cores"`
	Load        float64            `json:"load"`
	DNS         bool               `json:"dns"`
	Redirect    bool               `json:"redirect"`
	Forward     bool               `json:"forward"`
	Renders     bool               `json:"renders"`
	Requests    uint64             `json:"requests"`
	// Trouble is why it cannot be steered to, or why its replica does not run.
	Trouble string `json:"trouble,omitempty"`
}

// Serving says how a leased site is served.
type Serving string

// The ways to serve a leased site.
const (
	ServingProxy   Serving = "proxy"
	ServingStandby Serving = "standby"
	ServingReplica Serving = "replica"
)

// Origin is a site that has leased this node.
type Origin struct {
	Name              string             `json:"name"`
	Fingerprint       rescue.Fingerprint `json:"fingerprint"`
	Hostnames         []string           `json:"hostnames"`
	GrantCores        float64            `json:"grant_cores"`
	TTLSeconds        float64            `json:"ttl_seconds"`
	Invalidation      string             `json:"invalidation"`
	Serving           Serving            `json:"serving"`
	Queries           QueryCounts        `json:"queries"`
	Pages             Counts             `json:"pages"`
	ReloadsOverBudget uint64             `json:"reloads_over_budget"`
	Refused           uint64             `json:"refused"`
}

// Modes is the body of PUT /v1/mode. A cache whose mode is empty is left alone.
type Modes struct {
	Queries config.Mode `json:"queries,omitempty"`
	Pages   config.Mode `json:"pages,omitempty"`
}
