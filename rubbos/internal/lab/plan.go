package lab

import "time"

// Plan describes a cluster with DotSlash. What is left at zero keeps the sidecar's default.
type Plan struct {
	Rescuers int
	Hold     time.Duration // load.hold
	DNSTTL   time.Duration

	Queries, Pages Mode
	TTL            time.Duration
	Invalidation   Invalidation
	Precision      Precision
	Semantic       bool
	Store          Store
	// DirectSQL has the standbys' apps dial the database itself, and not the tunnel through the origin.
	DirectSQL bool
}

// Mode says when a cache is active.
type Mode string

// The modes, besides the default: under load.
const (
	On  Mode = "on"
	Off Mode = "off"
)

// Invalidation is a value of queries.invalidation.
type Invalidation string

// The kinds of invalidation.
const (
	InvalidationOff    Invalidation = "off"
	InvalidationLocal  Invalidation = "local"
	InvalidationStrong Invalidation = "strong"
)

// Precision is a value of queries.precision.
type Precision string

// How finely a write invalidates.
const (
	ByTable  Precision = "table"
	ByColumn Precision = "column"
	ByRow    Precision = "row"
)

// Store says where hosts keep query results.
type Store int

// The stores.
const (
	InProcess Store = iota
	// AtOrigin gives only the origin a memcached, on a host of its own.
	AtOrigin
	// Colocated runs a memcached on each web host, under that host's quota.
	Colocated
	// Shared runs one memcached for all, on a host of its own.
	Shared
)

func duration(d time.Duration) string {
	if d == 0 {
		return ""
	}
	return d.String()
}
