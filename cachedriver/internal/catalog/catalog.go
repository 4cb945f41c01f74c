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
	// A write that would then empty other members' caches waits for longPatience.
	patience, longPatience      = time.Second, 5 * time.Second
	askAgain                    = 250 * time.Millisecond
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
	// WorthWaiting reports whether a write should give a slow Source more time. Set it before use.
	WorthWaiting func() bool

	source  Source
	stamps  *stamps.Table
	logger  *slog.Logger
	known   *otter.Cache[key, described]
	limiter *rate.Limiter
	repeats *rate.Limiter

	mu          sync.Mutex
	reading     map[statement.Name]*reading
	readers     int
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
	asked mono.Time
	done  chan struct{}
	// Once it is done.
	described
	err error
}

// New makes an empty catalog. Source may be nil.
func New(source Source, table *stamps.Table, logger *slog.Logger) *Catalog {
	return &Catalog{
		WorthWaiting: impatient, source: source, stamps: table, logger: logger,
		known:   otter.Must(&otter.Options[key, described]{MaximumSize: maxTables}),
		limiter: rate.NewLimiter(describeRate, describeBurst),
		repeats: rate.NewLimiter(repeatRate, repeatBurst),
		reading: map[statement.Name]*reading{},
	}
}

// Forget drops every description.
func (c *Catalog) Forget() { c.known.InvalidateAll() }

func impatient() bool { return false }

// Recall is Lookup for what may be a write. A missing table is not looked for again: many names that
// could be tables never are, such as those that a WITH defines.
func (c *Catalog) Recall(name statement.Name, ttl time.Duration) *Table {
	if known, ok := c.current(key{Name: name}, ttl); ok && known.table.Kind == Missing {
		return known.table
	}
	return c.lookup(name, ttl, c.WorthWaiting)
}

// Lookup asks the Source. It is nil if there is none, or it gives no answer in time. A missing table
// is looked for each time, since somebody may be about to make it.
func (c *Catalog) Lookup(name statement.Name, ttl time.Duration) *Table {
	return c.lookup(name, ttl, impatient)
}

func (c *Catalog) lookup(name statement.Name, ttl time.Duration, worthWaiting func() bool) *Table {
	now, life := mono.Now(), max(ttl, shortestLife)
	if c.source == nil || !c.stamps.Quiet(stamps.Schema, now) {
		return nil
	}
	floor := c.floor(now, life/2)
	switch known, ok := c.current(key{Name: name}, ttl); {
	case !ok:
	case known.table.Kind == Missing:
		floor = now
	default:
		if now.Sub(known.began) > life/4*3 {
			c.read(name, floor)
		}
		return known.table
	}
	if r := c.read(name, floor); r != nil && r.await(worthWaiting) && c.stamps.Quiet(stamps.Schema, r.began) {
		return r.table
	}
	return nil
}

// floor is the earliest that a description of some age may have been read, given the DDL that we know of.
func (c *Catalog) floor(now mono.Time, age time.Duration) mono.Time {
	if !c.stamps.Quiet(stamps.Schema, now) {
		return now
	}
	return min(now, max(now.Add(-age), c.stamps.Last(stamps.Schema)+1))
}

func (r *reading) await(worthWaiting func() bool) (done bool) {
	for wait := r.asked.Add(patience).Sub(mono.Now()); ; wait = askAgain {
		select {
		case <-r.done:
			return true
		case <-time.After(wait):
		}
		if mono.Now().Sub(r.asked) >= longPatience || !worthWaiting() {
			return false
		}
	}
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

// read is nil if we are describing too much, or the Source has just failed.
func (c *Catalog) read(name statement.Name, floor mono.Time) *reading {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := mono.Now()
	if r := c.reading[name]; r != nil || now < c.pausedUntil || c.readers >= maxReading || !c.affords(key{Name: name}, now) {
		return r
	}
	return c.start(name, floor)
}

// share is read for others, who keep to an allowance of their own.
func (c *Catalog) share(name statement.Name, floor mono.Time) *reading {
	c.mu.Lock()
	defer c.mu.Unlock()
	if r := c.reading[name]; r != nil && r.asked >= floor {
		return r
	} else if c.readers >= maxReading {
		return nil
	}
	return c.start(name, floor)
}

func (c *Catalog) start(name statement.Name, floor mono.Time) *reading {
	r := &reading{asked: mono.Now(), done: make(chan struct{})}
	c.reading[name] = r
	c.readers++
	go func() {
		ctx, cancel := context.WithTimeout(context.Background(), describeLimit)
		defer cancel()
		maxAge := r.asked.Sub(floor)
		answer, err := c.source.Describe(ctx, Request{name, maxAge})
		if r.err = err; err == nil && answer.Table != nil {
			r.described = described{answer.Table, r.asked.Add(-min(max(answer.Age, 0), maxAge))}
		}
		c.finish(name, r)
		close(r.done)
	}()
	return r
}

func (c *Catalog) finish(name statement.Name, r *reading) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.readers--; c.reading[name] == r {
		delete(c.reading, name)
	}
	if r.table == nil {
		c.pausedUntil = mono.Now().Add(pauseOnError)
	} else if known, ok := c.known.GetIfPresent(key{Name: name}); !ok || known.began <= r.began {
		c.known.Set(key{Name: name}, r.described)
	}
	if r.err != nil && !c.failing {
		c.logger.Warn("cannot describe tables; meanwhile any write invalidates every query", "error", r.err)
	}
	c.failing = r.err != nil
}
