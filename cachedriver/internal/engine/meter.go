package engine

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
)

// Counts are cumulative. They travel from drivers as JSON.
type Counts struct {
	Hits, Misses, Stale, Queries uint64
	Derived, Partial             uint64            // some of the hits, and of the misses
	Bypasses                     map[string]uint64 // by reason
	Wait, Saved                  time.Duration
}

// Add sums other into c.
func (c *Counts) Add(other Counts) {
	c.Hits += other.Hits
	c.Misses += other.Misses
	c.Stale += other.Stale
	c.Derived += other.Derived
	c.Partial += other.Partial
	c.Queries += other.Queries
	c.Wait += other.Wait
	c.Saved += other.Saved
	for reason, count := range other.Bypasses {
		if c.Bypasses == nil {
			c.Bypasses = map[string]uint64{}
		}
		c.Bypasses[reason] += count
	}
}

// Since is what has been counted after earlier.
func (c Counts) Since(earlier Counts) Counts {
	change := Counts{
		Hits: c.Hits - earlier.Hits, Misses: c.Misses - earlier.Misses, Stale: c.Stale - earlier.Stale,
		Queries: c.Queries - earlier.Queries, Wait: c.Wait - earlier.Wait, Saved: c.Saved - earlier.Saved,
		Derived: c.Derived - earlier.Derived, Partial: c.Partial - earlier.Partial, Bypasses: map[string]uint64{},
	}
	for reason, count := range c.Bypasses {
		if count > earlier.Bypasses[reason] {
			change.Bypasses[reason] = count - earlier.Bypasses[reason]
		}
	}
	return change
}

// Meter counts an engine's work.
type Meter struct {
	hits, misses, stale atomic.Uint64
	saved               atomic.Int64
	bypasses            [statement.ReasonCount]atomic.Uint64
	// Ways counts the answers of the semantic cache, which are hits or misses too.
	Ways [semantic.WayCount]atomic.Uint64

	mu      sync.Mutex
	queries uint64
	waiting int64
	// balance is the sum of the waits' ends less that of their starts. It may wrap, harmlessly.
	balance mono.Time
}

// Hit counts an answer from cache, which would have cost the database this much.
func (m *Meter) Hit(cost time.Duration) {
	m.hits.Add(1)
	m.saved.Add(int64(cost))
}

// Stale counts a hit as having been past its TTL.
func (m *Meter) Stale() { m.stale.Add(1) }

// Miss counts a cacheable read that went to the database.
func (m *Meter) Miss() { m.misses.Add(1) }

// Bypass counts a statement that could not be answered from cache.
func (m *Meter) Bypass(reason statement.Reason) { m.bypasses[reason].Add(1) }

// Sent counts a statement for the database, and the time from now until Answered.
func (m *Meter) Sent(now mono.Time) {
	m.mu.Lock()
	m.queries++
	m.waiting++
	m.balance -= now
	m.mu.Unlock()
}

// Answered ends a wait.
func (m *Meter) Answered(now mono.Time) {
	m.mu.Lock()
	m.waiting--
	m.balance += now
	m.mu.Unlock()
}

// Counts includes the waits that have not ended, which in an overload are most of the time.
func (m *Meter) Counts() Counts {
	c := Counts{Stale: m.stale.Load(), Saved: time.Duration(m.saved.Load()), Bypasses: map[string]uint64{}}
	for way := range semantic.WayCount {
		if way.Derived() {
			c.Derived += m.Ways[way].Load()
		} else if way.Partial() {
			c.Partial += m.Ways[way].Load()
		}
	}
	c.Hits, c.Misses = m.hits.Load(), m.misses.Load() // Read last and counted first, so that no part exceeds its whole.
	for reason := range statement.ReasonCount {
		if count := m.bypasses[reason].Load(); count > 0 {
			c.Bypasses[reason.String()] = count
		}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	c.Queries, c.Wait = m.queries, time.Duration(m.balance+mono.Time(m.waiting)*mono.Now())
	return c
}
