package stamps

import (
	"sync/atomic"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
)

type stamp struct {
	// exposed counts those of the open writes that another connection may be able to see.
	open, exposed atomic.Int32
	// changed leaves out the writes that only Grow. Both count from mono.Never, so that zero means "never written".
	last, changed atomic.Int64
}

// Table holds the stamps. The zero value is ready, and safe for concurrent use.
type Table struct {
	pages     [slotCount / pageSize]atomic.Pointer[[pageSize]stamp]
	unwritten stamp
}

// peek wraps a slot that is out of range, as another process might send one.
func (t *Table) peek(slot Slot) *stamp {
	if page := t.pages[slot%slotCount/pageSize].Load(); page != nil {
		return &page[slot%pageSize]
	}
	return &t.unwritten
}

func (t *Table) claim(slot Slot) *stamp {
	if page := &t.pages[slot%slotCount/pageSize]; page.Load() == nil {
		page.CompareAndSwap(nil, new([pageSize]stamp))
	}
	return t.peek(slot)
}

// Open marks the start of a write. Until Close, nothing that depends on the slot is current.
func (t *Table) Open(slot Slot) {
	s := t.claim(slot)
	s.open.Add(1)
	s.exposed.Add(1)
}

// Conceal says that open writes can show nowhere until Reveal, which must come before they end.
func (t *Table) Conceal(set Set) { t.expose(set, -1) }

// Reveal undoes Conceal.
func (t *Table) Reveal(set Set) { t.expose(set, 1) }

func (t *Table) expose(set Set, change int32) {
	for _, slot := range set {
		t.claim(slot).exposed.Add(change)
	}
}

// Close marks the end of the writes that were opened.
func (t *Table) Close(set Set, now mono.Time) {
	t.Touch(set, now)
	t.Withdraw(set)
}

// Withdraw ends writes that were opened, and turned out not to concern these slots.
func (t *Table) Withdraw(set Set) {
	t.Conceal(set)
	for _, slot := range set {
		t.claim(slot).open.Add(-1)
	}
}

// Strike records writes that have just ended. Whoever has found the slots quiet did so before their new stamp.
func (t *Table) Strike(set Set) {
	for _, slot := range set {
		t.Open(slot)
	}
	t.Close(set, mono.Now())
}

// Touch records writes that have ended.
func (t *Table) Touch(set Set, now mono.Time) {
	for _, slot := range set {
		raise(&t.claim(slot).changed, now)
	}
	t.Grow(set, now)
}

// Grow is Touch for writes that only added rows, whose keys are on record.
func (t *Table) Grow(set Set, now mono.Time) {
	for _, slot := range set {
		raise(&t.claim(slot).last, now)
	}
}

func raise(moment *atomic.Int64, to mono.Time) {
	value := int64(to - mono.Never)
	for old := moment.Load(); old < value && !moment.CompareAndSwap(old, value); {
		old = moment.Load()
	}
}

// Last is when the slot's latest finished write ended.
func (t *Table) Last(slot Slot) mono.Time {
	return mono.Never + mono.Time(t.peek(slot).last.Load())
}

// Quiet reports whether the slot has had no write, finished or not, since a moment.
func (t *Table) Quiet(slot Slot, since mono.Time) bool {
	// In the opposite order to Close, so that a write is seen in one or the other.
	s := t.peek(slot)
	return s.open.Load() == 0 && mono.Never+mono.Time(s.last.Load()) < since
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

// Motion is what has happened to some slots.
type Motion uint8

// The motions, from least to most.
const (
	Still Motion = iota
	Grown        // rows were added, and their keys are on record
	Busy         // a write may be showing already
	Changed
)

// Motion tells of the committed writes since a moment, to a set or to Everything.
func (t *Table) Motion(set Set, since mono.Time) (motion Motion) {
	if !t.Quiet(Everything, since) {
		return Changed
	}
	for _, slot := range set {
		s := t.peek(slot)
		exposed, last := s.exposed.Load() > 0, mono.Never+mono.Time(s.last.Load())
		switch {
		case mono.Never+mono.Time(s.changed.Load()) >= since:
			return Changed
		case exposed:
			motion = Busy
		case last >= since:
			motion = max(motion, Grown)
		}
	}
	return motion
}
