// Package engine is what all connections to one database share: the policy, the stamps, the
// entries and the reads in flight.
package engine

import (
	"log/slog"
	"math"
	"sync/atomic"
	"time"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/catalog"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/growth"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/journal"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/pact"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/pins"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/stamps"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/store"
)

// longestTTL keeps sums of durations far from overflow.
const longestTTL = 20 * 365 * 24 * time.Hour

// Policy is what the engine does at present. It travels to drivers as JSON.
type Policy struct {
	Active       bool // answer from cache
	Watch        bool // find out what each write changes; true whenever Active is
	Trace        bool // log what is read
	TTL          time.Duration
	Invalidate   bool
	Strong       bool // keep the pact with the other members
	Precision    Precision
	UntilWrite   bool // answer inside transactions, until their first write
	StaleIfError time.Duration
	Semantic     bool // derive answers from the rows of others
}

// Precision is how finely a read tells the writes that concern it from the others.
type Precision uint8

// The precisions.
const (
	ByRow Precision = iota
	ByColumn
	ByTable
)

// Life is how long an entry can be of any use.
func (p *Policy) Life() time.Duration { return p.TTL + p.StaleIfError }

func (p *Policy) derives() bool { return p.Active && p.Semantic }

// Storage says where entries are kept.
type Storage struct {
	Memcached []string
	Memory    int64
	Namespace string
}

// Engine is safe for concurrent use.
type Engine struct {
	Stamps   stamps.Table
	Growth   growth.Ledger
	Semantic *semantic.Cache
	Shapes   *statement.Memo
	Pins     *pins.Memo
	Catalog  *catalog.Catalog
	Profiles *Profiles
	Clock    store.Clock
	Meter    Meter
	Floor    Floor
	Restarts Restarts
	Reads    journal.Reads
	// Pact is with the other processes that cache the same database. Set it before use.
	Pact *pact.Node
	// Kills counts KILL statements, after which a connection must prove that it is alive.
	Kills atomic.Uint64
	// Logins counts successful logins, each of which shows that the database is up.
	Logins atomic.Uint64
	// Writes counts the writing statements that have ended, here or in a linked process.
	Writes atomic.Uint64
	// Publish tells the linked processes of a write, and returns when they know. Set it before use.
	Publish func(growth.Write, journal.Changes)

	logger     *slog.Logger
	policy     atomic.Pointer[Policy]
	leaseUntil atomic.Int64
	activated  atomic.Int64
	store      atomic.Pointer[store.Store]
	memory     atomic.Int64
	flights    flights
	captured   atomic.Int64
}

// New makes an inactive engine. Source may be nil. Call SetStorage before SetPolicy.
func New(source catalog.Source, logger *slog.Logger) *Engine {
	e := &Engine{Shapes: statement.NewMemo(), Pins: pins.NewMemo(), Publish: func(growth.Write, journal.Changes) {}, logger: logger}
	e.Catalog = catalog.New(source, &e.Stamps, logger)
	// While the lease stands the Source is only slow, and under load an emptied cache would keep it so.
	e.Catalog.WorthWaiting = func() bool { return e.policy.Load().Strong && e.Pact.Leased(mono.Now()) }
	e.Profiles = newProfiles(&e.Stamps)
	e.Semantic = semantic.New(&e.Stamps, &e.Growth, func(bytes int64) { e.Store().Yield(bytes) })
	e.policy.Store(&Policy{})
	e.leaseUntil.Store(math.MaxInt64)
	return e
}

// SetStorage starts on an empty store.
func (e *Engine) SetStorage(storage Storage) {
	var next store.Store
	if len(storage.Memcached) > 0 {
		next = store.NewLevels(storage.Memory, store.NewMemcached(storage.Memcached, storage.Namespace, &e.Clock, e.logger))
	} else {
		next = store.NewMemory(storage.Memory)
	}
	if previous := e.store.Swap(&next); previous != nil {
		(*previous).Release()
	}
	e.memory.Store(storage.Memory)
	e.resetSemantic(e.policy.Load())
}

// resetSemantic lets rows take up to half of the memory, which the store has while they do not.
func (e *Engine) resetSemantic(policy *Policy) {
	if policy.derives() {
		e.Semantic.Reset(e.memory.Load() / 2)
	} else {
		e.Semantic.Reset(0)
	}
}

// Store is where entries are kept.
func (e *Engine) Store() store.Store { return *e.store.Load() }

// SetPolicy must not be called by two goroutines at once.
func (e *Engine) SetPolicy(next Policy) {
	next.Watch = next.Watch || next.Active
	next.TTL, next.StaleIfError = min(next.TTL, longestTTL), min(next.StaleIfError, longestTTL)
	previous := e.policy.Load()
	if next.Active && !previous.Active {
		// Other processes' writes went unheard until now.
		now := mono.Now()
		e.activated.Store(int64(now))
		e.Stamps.Touch(stamps.Set{stamps.Everything}, now)
		e.Catalog.Forget()
	}
	if next.derives() != previous.derives() {
		e.resetSemantic(&next)
	}
	e.Reads.Keep(next.Trace)
	e.Pact.Set(next.Strong, next.Active || next.Trace)
	e.policy.Store(&next)
	if previous.Active && !next.Active {
		go e.Store().Release()
	}
}

// Lease lets a driver's engine answer from cache until a moment.
func (e *Engine) Lease(until mono.Time) { e.leaseUntil.Store(int64(until)) }

// Policy is the policy in force at a moment.
func (e *Engine) Policy(now mono.Time) Policy {
	policy := *e.policy.Load()
	policy.Active = policy.Active && int64(now) < e.leaseUntil.Load() && (!policy.Strong || e.Pact.Leased(now))
	return policy
}

// Descriptions is the Source for drivers and rescuers.
func (e *Engine) Descriptions() catalog.Source {
	return catalog.Relayed{Catalog: e.Catalog, HearsDDL: func() bool { return e.policy.Load().Active }}
}

// Heard records a write that ended in a linked process.
func (e *Engine) Heard(write growth.Write) {
	for _, slot := range write.Written {
		e.Stamps.Open(slot)
	}
	e.Growth.Close(&e.Stamps, write)
	e.Writes.Add(1)
}

// captureBudget bounds the large replies that are held in memory on their way to the store.
const captureBudget = 32 << 20

// Reserve claims memory for a reply that is being captured. Give it back with a negative size.
func (e *Engine) Reserve(size int) bool {
	if e.captured.Add(int64(size)) > captureBudget && size > 0 {
		e.captured.Add(-int64(size))
		return false
	}
	return true
}
