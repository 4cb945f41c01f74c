package catalog

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/maypok86/otter/v2"
	"golang.org/x/time/rate"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/server"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/stamps"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
)

const (
	maxTables = 20_000
	// patience is how long statements wait for one description, which then goes on without them.
	patience                    = time.Second
	describeLimit               = 10 * time.Second
	pauseOnError                = 2 * time.Second
	shortestLife                = time.Second
	describeRate, describeBurst = 50, 1000
	maxReading                  = 256
	// An app that runs DDL or CALL on every page must not have us describe its tables on every page,
	// for entries that its next page makes stale. Past this allowance we wait for a lull.
	repeatRate, repeatBurst = 2, 200
	lull                    = 2 * time.Second
)

// Catalog remembers descriptions until the TTL or the next DDL.
type Catalog struct {
	source  Source
	stamps  *stamps.Table
	logger  *slog.Logger
	known   *otter.Cache[key, described]
	limiter *rate.Limiter
	repeats *rate.Limiter

	mu          sync.Mutex
	reading     map[statement.Name]*reading
	pausedUntil mono.Time
	failing     bool
}

// Viewer is an account on a server. The zero value is the Source.
type Viewer struct {
	Server  server.ID
	Account string
}

type key struct {
	Viewer
	statement.Name
}

type described struct {
	table *Table
	began mono.Time
}

type reading struct {
	described
	done chan struct{}
}

// New makes an empty catalog. Source may be nil.
func New(source Source, table *stamps.Table, logger *slog.Logger) *Catalog {
	return &Catalog{
		source: source, stamps: table, logger: logger,
		known:   otter.Must(&otter.Options[key, described]{MaximumSize: maxTables}),
		limiter: rate.NewLimiter(describeRate, describeBurst),
		repeats: rate.NewLimiter(repeatRate, repeatBurst),
		reading: map[statement.Name]*reading{},
	}
}

// Forget drops every description.
func (c *Catalog) Forget() { c.known.InvalidateAll() }

// Recall is Lookup, except that a missing table is not looked for again. Many names that could be
// tables never are, such as those that a WITH defines.
func (c *Catalog) Recall(name statement.Name, ttl time.Duration) *Table {
	if known, ok := c.current(key{Name: name}, ttl); ok && known.table.Kind == Missing {
		return known.table
	}
	return c.Lookup(name, ttl)
}

// Lookup asks the Source. It is nil if there is none, or it gives no answer in time. A missing table
// is looked for each time, since somebody may be about to make it.
func (c *Catalog) Lookup(name statement.Name, ttl time.Duration) *Table {
	now := mono.Now()
	if c.source == nil || !c.stamps.Quiet(stamps.Schema, now) {
		return nil
	}
	if known, ok := c.current(key{Name: name}, ttl); ok && known.table.Kind != Missing {
		if now.Sub(known.began) > max(ttl, shortestLife)/4*3 {
			c.read(name)
		}
		return known.table
	}
	r := c.read(name)
	if r == nil {
		return nil
	}
	select {
	case <-r.done:
		if c.stamps.Quiet(stamps.Schema, r.began) {
			return r.table
		}
	case <-time.After(r.began.Add(patience).Sub(now)):
	}
	return nil
}

// Seen is what a viewer's connections last found out by themselves, or nil.
func (c *Catalog) Seen(viewer Viewer, name statement.Name, ttl time.Duration) *Table {
	known, _ := c.current(key{viewer, name}, ttl)
	return known.table
}

// Inspect describes a table on one of the viewer's connections, for Seen. It is nil if we are
// describing too much.
func (c *Catalog) Inspect(viewer Viewer, name statement.Name, inspector Inspector) (*Table, error) {
	began := mono.Now()
	if !c.stamps.Quiet(stamps.Schema, began) || !c.affords(key{viewer, name}, began) {
		return nil, nil
	}
	table, err := inspector.Inspect(name)
	if err != nil {
		return nil, err
	}
	c.known.Set(key{viewer, name}, described{table, began})
	return table, nil
}

func (c *Catalog) affords(k key, now mono.Time) bool {
	_, repeated := c.known.GetIfPresent(k)
	if repeated && !c.stamps.Quiet(stamps.Schema, now.Add(-lull)) && !c.repeats.Allow() {
		return false
	}
	return c.limiter.Allow()
}

func (c *Catalog) current(k key, ttl time.Duration) (described, bool) {
	known, ok := c.known.GetIfPresent(k)
	if !ok || mono.Now().Sub(known.began) > max(ttl, shortestLife) || !c.stamps.Quiet(stamps.Schema, known.began) {
		return described{}, false
	}
	return known, true
}

func (c *Catalog) read(name statement.Name) *reading {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := mono.Now()
	if r := c.reading[name]; r != nil || now < c.pausedUntil || len(c.reading) >= maxReading || !c.affords(key{Name: name}, now) {
		return r
	}
	r := &reading{described{began: now}, make(chan struct{})}
	c.reading[name] = r
	go func() {
		ctx, cancel := context.WithTimeout(context.Background(), describeLimit)
		defer cancel()
		table, err := c.source.Describe(ctx, name)
		if err == nil && table != nil {
			r.table = table
			c.known.Set(key{Name: name}, r.described)
		}
		c.finish(name, table, err)
		close(r.done)
	}()
	return r
}

func (c *Catalog) finish(name statement.Name, table *Table, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.reading, name)
	if err != nil || table == nil {
		c.pausedUntil = mono.Now().Add(pauseOnError)
	}
	if err != nil && !c.failing {
		c.logger.Warn("cannot describe tables; meanwhile any write invalidates every query", "error", err)
	}
	c.failing = err != nil
}
