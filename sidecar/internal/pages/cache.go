// Package pages is a shared HTTP cache. It stores only what it fully understands, and passes
// everything else through.
package pages

import (
	"sync/atomic"
	"time"

	"github.com/maypok86/otter/v2"
	"golang.org/x/sync/semaphore"
)

const (
	maxBody     = 8 << 20
	maxVariants = 32
	// rememberFor is how long what was learnt about a URL outlasts its responses.
	rememberFor = 5 * time.Minute
	// overhead stands for the structures around a key, an entry or a header.
	overhead = 200
)

// Cache is the memory that all of a node's sites share.
type Cache struct {
	resources *otter.Cache[key, *resource]
	recording *semaphore.Weighted // bytes of bodies on their way in
	maxBody   int
	flights   flights
	ids       atomic.Uint64
}

// key names a URL during one activation of one site.
type key struct {
	epoch        uint64
	scheme, host string
	// forwarded holds what a proxy before us said of the URL, where that adds to the rest.
	forwarded string
	uri       string
}

// resource is what is known of a URL. It is replaced, never changed. An invalidation deletes it, so
// that a fetch which began earlier finds another id, or none, and stores nothing.
type resource struct {
	id        uint64
	variants  []*entry  // newest first
	passUntil time.Time // its last response could not be shared, so nobody waits for the next
	readOnly  bool      // it has been rendered with nothing written meanwhile
}

// New makes a cache that stores up to memory bytes, and records up to half as much again.
func New(memory int64) *Cache {
	return &Cache{
		resources: otter.Must(&otter.Options[key, *resource]{
			MaximumWeight:    uint64(memory),
			Weigher:          weigh,
			ExpiryCalculator: otter.ExpiryWritingFunc(lifespan),
		}),
		recording: semaphore.NewWeighted(memory / 2),
		maxBody:   int(min(maxBody, memory/8)),
	}
}

// Size is the memory that stored pages take.
func (c *Cache) Size() uint64 { return c.resources.WeightedSize() }

// Close ends the cache's background work.
func (c *Cache) Close() { c.resources.StopAllGoroutines() }

func weigh(k key, r *resource) uint32 {
	size := overhead + len(k.scheme) + len(k.host) + len(k.forwarded) + len(k.uri)
	for _, e := range r.variants {
		size += e.size()
	}
	return uint32(size)
}

func lifespan(stored otter.Entry[key, *resource]) time.Duration {
	var longest time.Duration
	for _, e := range stored.Value.variants {
		longest = max(longest, e.lifetime)
	}
	return longest + rememberFor
}

// resource returns what is known of a URL, starting a record of it if there is none.
func (c *Cache) resource(k key) *resource {
	if known, found := c.resources.GetIfPresent(k); found {
		return known
	}
	known, _ := c.resources.SetIfAbsent(k, &resource{id: c.ids.Add(1)})
	return known
}

// update changes a copy of the resource, unless it was invalidated since id was read.
func (c *Cache) update(k key, id uint64, change func(*resource)) {
	c.resources.ComputeIfPresent(k, func(old *resource) (*resource, otter.ComputeOp) {
		if old.id != id {
			return old, otter.CancelOp
		}
		changed := *old
		change(&changed)
		return &changed, otter.WriteOp
	})
}

// drop frees the pages of an activation that has ended.
func (c *Cache) drop(epoch uint64) {
	for k := range c.resources.Keys() {
		if k.epoch == epoch {
			c.resources.Invalidate(k)
		}
	}
}

// keep puts e first, and leaves out what it replaces and what has expired. A nil e only removes.
func (r *resource) keep(e *entry, replaced func(*entry) bool, now time.Time) {
	var kept []*entry
	room := maxBody * 2
	if e != nil {
		kept, room = append(kept, e), room-e.size()
	}
	for _, old := range r.variants {
		if len(kept) < maxVariants && old.size() <= room && !replaced(old) && old.age(now) < old.lifetime {
			kept, room = append(kept, old), room-old.size()
		}
	}
	r.variants = kept
}
