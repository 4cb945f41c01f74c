// Package stamps records when each table and column was last written.
package stamps

import (
	"slices"
	"sync/atomic"

	"github.com/cespare/xxhash/v2"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
)

// Slot holds the stamp of whatever names hash to it. So memory is fixed, and a collision costs a
// miss and nothing worse. Slots travel between processes: changing how they are numbered changes
// the formats of stored entries and of the drivers' link.
type Slot uint16

// The slots that no name hashes to.
const (
	Everything Slot = iota // stamped by a write whose reach is unknown; every entry depends on it
	AnyWrite               // stamped by every write, for entries whose sources are unknown
	Schema                 // tables' definitions; every entry depends on it, even with invalidation off
	Access                 // accounts, grants and the server's defaults
	reserved
	slotCount = 1 << 16
)

// Named is the slot of a name.
func Named(name string) Slot {
	return reserved + Slot(xxhash.Sum64String(name)%uint64(slotCount-int(reserved)))
}

// Set is a sorted list of distinct slots.
type Set []Slot

// Add returns the set with these slots in it.
func (s Set) Add(slots ...Slot) Set {
	for _, slot := range slots {
		if at, found := slices.BinarySearch(s, slot); !found {
			s = slices.Insert(s, at, slot)
		}
	}
	return s
}

// Has reports whether slot is in the set.
func (s Set) Has(slot Slot) bool {
	_, found := slices.BinarySearch(s, slot)
	return found
}

type stamp struct {
	open atomic.Int32
	// last counts from mono.Never, so that untouched memory means "never written".
	last atomic.Int64
}

// Table holds the stamps. The zero value is ready, and safe for concurrent use.
type Table struct{ stamps [slotCount]stamp }

// Open marks the start of a write. Until Close, nothing that depends on the slot is current.
func (t *Table) Open(slot Slot) { t.stamps[slot].open.Add(1) }

// Close marks the end of the writes that were opened.
func (t *Table) Close(set Set, now mono.Time) {
	t.Touch(set, now)
	for _, slot := range set {
		t.stamps[slot].open.Add(-1)
	}
}

// Touch records writes that have ended.
func (t *Table) Touch(set Set, now mono.Time) {
	value := int64(now - mono.Never)
	for _, slot := range set {
		last := &t.stamps[slot].last
		for old := last.Load(); old < value && !last.CompareAndSwap(old, value); {
			old = last.Load()
		}
	}
}

// Last is when the slot's latest finished write ended.
func (t *Table) Last(slot Slot) mono.Time {
	return mono.Never + mono.Time(t.stamps[slot].last.Load())
}

// Quiet reports whether the slot has had no write, finished or not, since a moment.
func (t *Table) Quiet(slot Slot, since mono.Time) bool {
	// In the opposite order to Close, so that a write is seen in one or the other.
	return t.stamps[slot].open.Load() == 0 && t.Last(slot) < since
}

// AllQuiet is Quiet for a set and for Everything.
func (t *Table) AllQuiet(set Set, since mono.Time) bool {
	for _, slot := range set {
		if !t.Quiet(slot, since) {
			return false
		}
	}
	return t.Quiet(Everything, since)
}
