package admin

import (
	"time"

	"github.com/dotslash-sidecar/dotslash/rescue"
)

// History is the body of GET /v1/history: the last hour, oldest first.
type History struct {
	IntervalSeconds float64  `json:"interval_seconds"`
	Samples         []Sample `json:"samples"`
}

// Sample is the load at a moment, and the work in the interval before it.
type Sample struct {
	Time    int64        `json:"time"` // Unix seconds
	State   rescue.State `json:"state"`
	Caching bool         `json:"caching"`
	Level   float64      `json:"level"`
	Unaided float64      `json:"unaided"`
	// The rest are counts a second.
	App        float64 `json:"app"`
	PageHits   float64 `json:"page_hits"`
	Rescued    float64 `json:"rescued"`
	Refused    float64 `json:"refused"`
	QueryHits  float64 `json:"query_hits"`
	Statements float64 `json:"statements"` // sent to the database
}

// Events is the body of GET /v1/events, newest first.
type Events struct {
	Events []Event `json:"events"`
}

// Event is a line of the log.
type Event struct {
	Time    time.Time `json:"time"`
	Warning bool      `json:"warning"`
	What    string    `json:"what"`
	Cause   string    `json:"cause"`  // may be empty
	Detail  string    `json:"detail"` // the line's other fields, as key=value
}

// Costs is the body of GET /v1/costs, each list with the costliest first.
type Costs struct {
	Statements []Cost `json:"statements"`
	Pages      []Cost `json:"pages"`
}

// Cost is what one shape of statement or URL has cost since the node started.
type Cost struct {
	Shape string `json:"shape"` // without literals, or the values of parameters
	// Count includes the times that the cache was off; Hits, Misses and Bypasses do not.
	Count    uint64  `json:"count"`
	Hits     uint64  `json:"hits"`
	Misses   uint64  `json:"misses"`
	Bypasses uint64  `json:"bypasses"`
	Seconds  float64 `json:"seconds"` // spent waiting on the database or the app
	// Uncached is the latest reason why it was not cached, as a clause; empty if there is none.
	Uncached string `json:"uncached"`
	Derivations
}
