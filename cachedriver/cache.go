package cachedriver

import (
	"cmp"
	"context"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"time"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/binlog"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/engine"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/link"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/proxy"
)

// Cache is one database's query cache: its wire proxy, and the drivers that follow it.
type Cache struct {
	engine      *engine.Engine
	hub         *link.Hub
	proxy       *proxy.Proxy
	binlog      *binlog.Follower // nil without Options.Binlog
	namespace   string
	closeSource func()
}

// New makes an inactive cache. It contacts nobody.
func New(options Options) (*Cache, error) {
	logger := cmp.Or(options.Logger, slog.Default())
	account, err := options.binlogAccount()
	if err != nil {
		return nil, err
	}
	source, closeSource, err := options.openSource()
	if err != nil {
		return nil, err
	}
	members, err := options.members(logger)
	if err != nil {
		closeSource()
		return nil, err
	}
	c := &Cache{engine: engine.New(source, logger), namespace: options.Namespace, closeSource: closeSource}
	storage := engine.Storage{Memcached: slices.Clone(options.Memcached), Memory: cmp.Or(options.Memory, defaultMemory), Namespace: options.Namespace}
	c.hub = link.NewHub(c.engine, storage, members)
	c.proxy, err = proxy.New(proxy.Options{
		Engine: c.engine, Dial: options.dial, Login: options.loginOptions(),
		MaxConnections: cmp.Or(options.MaxConnections, defaultMaxConnections), Logger: logger,
	})
	if err != nil {
		closeSource()
		return nil, err
	}
	if account != nil {
		c.binlog = binlog.Follow(account, logged{c.engine, c.hub}, logger)
	}
	return c, nil
}

// Serve runs the wire proxy on l until l is closed, or until Shutdown, and then returns nil.
// It may be called again.
func (c *Cache) Serve(l net.Listener) error { return c.proxy.Serve(l) }

// ServeTunnel serves one connection from a rescuer's Tunnel, for these database users only, and closes it.
func (c *Cache) ServeTunnel(conn net.Conn, users []string) { c.proxy.ServeTunnel(conn, users) }

// SetPolicy never blocks. With drivers linked, caching starts once each has confirmed.
func (c *Cache) SetPolicy(policy Policy) { c.hub.SetPolicy(policy.internal()) }

// Bypass makes everything read before now a miss at the proxy, until done is called.
func (c *Cache) Bypass() (done func()) { return c.engine.Floor.Raise() }

// Writes counts writes seen. Equal counts, both watched, mean that nothing was written between.
func (c *Cache) Writes() (count uint64, watched bool) {
	return c.engine.Writes.Load(), c.hub.Watching()
}

// Stats are cumulative, and include those of the drivers that follow the cache.
type Stats struct {
	Hits, Misses, Bypasses uint64            // counted while active
	Stale                  uint64            // the hits that were past their TTL
	Derived                uint64            // the hits that were made from other results
	Partial                uint64            // the misses that read only what those lacked
	Queries                uint64            // statements sent to the database, active or not
	BypassReasons          map[string]uint64 // a fixed, short list of names
	Wait                   time.Duration     // spent waiting on the database, statements in flight included
	Saved                  time.Duration     // hits, priced at what their statements cost when not queued
	Drivers                int               // linked now
	Suspended              string            // why an active cache gives no answers at present; else empty
}

// Stats reports the work done so far.
func (c *Cache) Stats() Stats {
	counts, drivers := c.hub.Counts()
	stats := Stats{
		Hits: counts.Hits, Misses: counts.Misses, Stale: counts.Stale, Derived: counts.Derived, Partial: counts.Partial, Queries: counts.Queries,
		BypassReasons: counts.Bypasses, Wait: counts.Wait, Saved: counts.Saved, Drivers: drivers, Suspended: c.engine.Pact.Awaited(),
	}
	if c.binlog != nil {
		stats.Suspended = cmp.Or(stats.Suspended, c.binlog.Suspended())
	}
	for _, count := range counts.Bypasses {
		stats.Bypasses += count
	}
	return stats
}

// Size is the memory that stored results take in this process.
func (c *Cache) Size() uint64 { return c.engine.Store().Size() + c.engine.Semantic.Size() }

// Shutdown closes connections as they fall idle between transactions, and the rest when ctx ends.
func (c *Cache) Shutdown(ctx context.Context) error {
	err := c.proxy.Shutdown(ctx)
	c.hub.SetPolicy(engine.Policy{})
	c.hub.Close()
	if c.binlog != nil {
		c.binlog.Close()
	}
	c.engine.Pact.Close()
	c.closeSource()
	return err
}

// DriverPath is where the admin port mounts DriverHandler.
const DriverPath = link.Path

// DriverHandler links drivers to own, or to the standby whose Serve address or Namespace their DSN names.
func DriverHandler(own *Cache, standbys ...*Cache) http.Handler {
	return link.Handler(func(site link.Site) *link.Hub {
		for _, standby := range standbys {
			if site.Origin == "" && standby.proxy.ListensAt(site.Database) || site.Origin != "" && site.Origin == standby.namespace {
				return standby.hub
			}
		}
		if site.Origin != "" {
			return nil
		}
		return own.hub
	})
}
