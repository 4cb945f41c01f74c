package engine

import (
	"sync"
	"sync/atomic"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/store"
)

// Flight is a read that concurrent misses of one key share.
type Flight struct {
	// Done is closed when the read has ended. Entry is then its result, or nil if that cannot be shared.
	Done    chan struct{}
	Entry   *store.Entry
	Started mono.Time

	key   store.Key
	shard *flightShard
	plan  atomic.Pointer[store.Entry]
	once  sync.Once
	// newest is when the latest read to arrive began, among the flights that replaced each other.
	newest *mono.Time
}

type flights [256]flightShard

type flightShard struct {
	mu     sync.Mutex
	flying map[store.Key]*Flight
	landed atomic.Uint64
}

// Landed changes whenever a flight for this key ends. If it differs from before a look-up that
// missed, the entry may have arrived since.
func (e *Engine) Landed(key store.Key) uint64 { return e.flights[key[0]].landed.Load() }

// Join finds the flight for a key. If none can meet the need, the caller leads a new one, and must Land it.
func (e *Engine) Join(key store.Key, need *Need) (flight *Flight, leads bool) {
	shard := &e.flights[key[0]]
	shard.mu.Lock()
	defer shard.mu.Unlock()
	if flight = shard.flying[key]; flight != nil && flight.Started >= need.Floor {
		if plan := flight.plan.Load(); plan == nil || e.Shareable(plan, need) {
			return flight, false
		}
	}
	if shard.flying == nil {
		shard.flying = map[store.Key]*Flight{}
	}
	newest := new(mono.Never)
	if flight != nil {
		newest = flight.newest
	}
	flight = &Flight{Done: make(chan struct{}), Started: need.Now, key: key, shard: shard, newest: newest}
	shard.flying[key] = flight
	return flight, true
}

// Announce tells later arrivals when the read began and what it depends on, so that those whom it
// cannot serve do not wait for it.
func (f *Flight) Announce(plan store.Entry) { f.plan.Store(&plan) }

// Overtaken reports whether a later read of the key, such as a reload's, has arrived before this one.
func (f *Flight) Overtaken() bool {
	f.shard.mu.Lock()
	defer f.shard.mu.Unlock()
	*f.newest = max(*f.newest, f.Started)
	return *f.newest > f.Started
}

// Land releases the waiters. Only the first call counts.
func (f *Flight) Land(entry *store.Entry) {
	f.once.Do(func() {
		f.Entry = entry
		f.shard.mu.Lock()
		if f.shard.flying[f.key] == f {
			delete(f.shard.flying, f.key)
		}
		f.shard.landed.Add(1)
		f.shard.mu.Unlock()
		close(f.Done)
	})
}
