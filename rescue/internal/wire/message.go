// Package wire is the peer protocol: its messages, their limits and their framing.
//
// A connection opens with a Hello from the dialler and a Reply. A lease's connection then carries
// Messages in both directions; one for pages or visitors carries HTTP/1.1, one for SQL the tunnel's bytes,
// and one for files the mirror's stream.
package wire

import (
	"net"
	"net/netip"
	"strconv"
	"time"
)

// Version changes when an older node would misunderstand a newer. Unknown fields are ignored.
const Version = 1

// LeaseID is chosen by the origin, and is never used again.
type LeaseID string

// Purpose says what a connection is for.
type Purpose string

// An origin dials for a lease, to send files and to forward visitors. Its rescuer dials back for pages and SQL.
const (
	ForLease    Purpose = "lease"
	ForFiles    Purpose = "files" // needs no lease
	ForVisitors Purpose = "visitors"
	ForPages    Purpose = "pages"
	ForSQL      Purpose = "sql"
	ForCheck    Purpose = "check" // ends with the Reply
	ForGroup    Purpose = "group" // between origins of one database; needs no lease
)

// Hello opens a connection.
type Hello struct {
	Version int     `json:"version"`
	Process string  `json:"process"` // tells a node that it has dialled itself
	Purpose Purpose `json:"purpose"`
	Lease   LeaseID `json:"lease"`
	// Callback is the dialler's peer port. An unspecified address stands for the connection's source.
	Callback netip.AddrPort `json:"callback"`
	SQL      bool           `json:"sql"`          // the dialler would accept tunnels from this peer
	App      App            `json:"app,omitzero"` // that the dialler would let this peer copy and run
}

// App is what a replica needs besides its files.
type App struct {
	Site     string `json:"site"`
	Database string `json:"database"` // the address or socket that it dials
}

// Rendering says whether a rescuer has a copy of the app, a standby or a replica.
type Rendering string

// The stages of a copy.
const (
	NotRendering Rendering = ""
	Starting     Rendering = "starting"
	Renders      Rendering = "renders"
)

// Reply answers a Hello.
type Reply struct {
	Process string `json:"process"`
	Refusal string `json:"refusal,omitempty"`
}

// Message has exactly one of its fields.
type Message struct {
	Ask   *Ask   `json:"ask,omitempty"`
	Grant *Grant `json:"grant,omitempty"`
	End   *End   `json:"end,omitempty"`
}

// Ask requests a lease or renews it.
type Ask struct {
	// Stamp is the lease's age on the origin's clock. It orders Asks, and its echo dates a Grant.
	Stamp      time.Duration `json:"stamp_ns"`
	Site       Site          `json:"site"`
	Parameters Parameters    `json:"parameters"`
	Want       float64       `json:"want"`      // in cores
	Linger     time.Duration `json:"linger_ns"` // how long to serve stragglers after the end
	// Onward is another rescuer's alias, for the visitors of one that spares the origin next to nothing.
	Onward Endpoint `json:"onward,omitzero"`
}

// Site is what is leased.
type Site struct {
	Name      string   `json:"name"`
	Hostnames []string `json:"hostnames"`
	Home      Endpoint `json:"home"` // its own name, scheme and port
}

// Parameters say how to cache a site.
type Parameters struct {
	CacheQueries   bool          `json:"cache_queries"`
	TTL            time.Duration `json:"ttl_ns"`
	Invalidation   string        `json:"invalidation"`
	InTransactions string        `json:"in_transactions"`
	StaleIfError   time.Duration `json:"stale_if_error_ns"`
	Semantic       bool          `json:"semantic,omitempty"`
	CachePages     bool          `json:"cache_pages"`
	PageTTL        time.Duration `json:"page_ttl_ns"`
	PageRules      string        `json:"page_rules,omitempty"`
}

// Grant answers an Ask.
type Grant struct {
	Stamp      time.Duration `json:"stamp_ns"`
	Name       string        `json:"name"`
	Capacity   float64       `json:"capacity"` // in cores
	Used       float64       `json:"used"`     // the cores that the lease keeps busy
	Load       float64       `json:"load"`
	Overloaded bool          `json:"overloaded"`
	Address    netip.Addr    `json:"address"` // where visitors reach the rescuer
	Alias      Endpoint      `json:"alias,omitzero"`
	Work       Work          `json:"work"`
	WantsFiles bool          `json:"wants_files,omitempty"`
	Rendering  Rendering     `json:"rendering,omitempty"`
	// RenderingFailure is why its replica last stopped. Only an origin that it trusts has one there.
	RenderingFailure string `json:"rendering_failure,omitempty"`
}

// Work is what a rescuer has served under one lease, and how much of it came from the origin.
type Work struct {
	Requests     uint64 `json:"requests"`
	Bytes        uint64 `json:"bytes"`
	Fetches      uint64 `json:"fetches"`
	FetchedBytes uint64 `json:"fetched_bytes"`
}

// End refuses or ends a lease, from either side.
type End struct {
	Reason string `json:"reason"`
}

// Endpoint is the part of a URL before its path.
type Endpoint struct {
	HTTPS bool   `json:"https"`
	Host  string `json:"host"` // a name or an IP address
	Port  uint16 `json:"port"`
}

// Authority is the endpoint as a Host header.
func (e Endpoint) Authority() string {
	full := net.JoinHostPort(e.Host, strconv.Itoa(int(e.Port)))
	switch {
	case e.HTTPS && e.Port == 443:
		return full[:len(full)-len(":443")]
	case !e.HTTPS && e.Port == 80:
		return full[:len(full)-len(":80")]
	}
	return full
}

// URL has no final slash, and is empty for the zero Endpoint.
func (e Endpoint) URL() string {
	switch {
	case e.Host == "":
		return ""
	case e.HTTPS:
		return "https://" + e.Authority()
	}
	return "http://" + e.Authority()
}
