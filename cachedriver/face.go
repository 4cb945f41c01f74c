// Package cachedriver is the query cache: one engine behind a database/sql driver and a MySQL
// wire proxy.
package cachedriver

import (
	"context"
	"database/sql"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"time"
)

var _ = sql.Drivers

// Invalidation says which writes make an entry stale before its TTL.
type Invalidation string

// The settings of queries.invalidation.
const (
	InvalidationOff   Invalidation = "off"
	InvalidationLocal Invalidation = "local"
)

// Policy is what a Cache does at present.
type Policy struct {
	Active       bool // answer from cache
	WatchWrites  bool // keep Writes exact although Active is false
	TTL          time.Duration
	Invalidation Invalidation
}

// Options configure a Cache. Upstream and Tunnel may both be empty: the cache then serves drivers only.
type Options struct {
	Upstream  string // host:port or a socket path
	SchemaDSN string
	// Tunnel replaces Upstream and SchemaDSN on a rescuer. Its far end is the origin's ServeTunnel.
	Tunnel    func(context.Context) (net.Conn, error)
	Memcached []string
	Memory    int64
	Logger    *slog.Logger
}

// Finding is the outcome of one probe.
type Finding struct {
	Part, Detail string
	Err          error
}

// Check probes what options name.
func Check(context.Context, Options) []Finding { return nil }

// Stats are cumulative, and include those of the drivers that follow this cache.
type Stats struct {
	Hits, Misses, Bypasses uint64 // counted while active
	Queries                uint64 // statements sent to the database, active or not
	BypassReasons          map[string]uint64
	Wait, Saved            time.Duration
	Drivers                int // linked now
}

// Cache is one database's query cache.
type Cache struct{}

// New makes an inactive cache. It contacts nobody.
func New(Options) (*Cache, error) { return &Cache{}, nil }

// Serve runs the wire proxy on l until l is closed (it then returns nil) or Shutdown. It may be called again.
func (c *Cache) Serve(net.Listener) error { return errors.ErrUnsupported }

// ServeTunnel serves one connection from a rescuer's Tunnel, for these database users only, and closes it.
func (c *Cache) ServeTunnel(net.Conn, []string) {}

// SetPolicy never blocks.
func (c *Cache) SetPolicy(Policy) {}

// Bypass makes everything read before now a miss, until done is called.
func (c *Cache) Bypass() (done func()) { return func() {} }

// Writes counts writes seen. Equal counts, both watched, mean that nothing was written between.
func (c *Cache) Writes() (count uint64, watched bool) { return 0, false }

// Stats reports the work done so far.
func (c *Cache) Stats() Stats { return Stats{} }

// Shutdown closes connections as they fall idle, and the rest when ctx ends.
func (c *Cache) Shutdown(context.Context) error { return nil }

// DriverPath is where the admin port mounts DriverHandler.
const DriverPath = "/v1/driver/"

// DriverHandler links drivers to own, or to the standby whose Serve address their DSN names.
func DriverHandler(own *Cache, standbys ...*Cache) http.Handler { return http.NotFoundHandler() }

// Middleware passes a request's wish for fresh data to the driver, through its context.
func Middleware(next http.Handler) http.Handler { return next }

// WantsFresh reports whether a request asks to bypass caches.
func WantsFresh(http.Header) bool { return false }
