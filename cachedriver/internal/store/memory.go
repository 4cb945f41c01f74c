package store

import (
	"time"

	"github.com/maypok86/otter/v2"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/stamps"
)

const (
	maxReplyInMemory = 4 << 20
	// entryOverhead is the Entry, otter's node and its place in the table.
	entryOverhead = 320
)

// Memory is the in-process store.
type Memory struct {
	entries  *otter.Cache[Key, kept]
	size     int64
	maxReply int
}

type kept struct {
	*Entry
	life time.Duration
}

// NewMemory holds up to size bytes.
func NewMemory(size int64) *Memory {
	return &Memory{
		size: size, maxReply: int(min(maxReplyInMemory, size/8)),
		entries: otter.Must(&otter.Options[Key, kept]{
			MaximumWeight: uint64(size),
			Weigher: func(_ Key, k kept) uint32 {
				return uint32(entryOverhead + cap(k.Reply) + cap(k.FoundColumn) + stamps.SlotSize*(cap(k.Sources)+cap(k.Unpinned)))
			},
			ExpiryCalculator: otter.ExpiryWritingFunc(func(e otter.Entry[Key, kept]) time.Duration { return e.Value.life }),
		}),
	}
}

// Get implements Store.
func (m *Memory) Get(key Key) *Entry {
	found, _ := m.entries.GetIfPresent(key)
	return found.Entry
}

// Put implements Store.
func (m *Memory) Put(key Key, entry *Entry, life time.Duration) {
	m.entries.Set(key, kept{entry, life})
}

// GetNewer implements Store. There is nowhere else to look.
func (m *Memory) GetNewer(Key, *Entry, time.Duration) *Entry { return nil }

// putIfNewer keeps an entry that was long on its way from displacing one that was stored meanwhile.
func (m *Memory) putIfNewer(key Key, entry *Entry, life time.Duration) {
	m.entries.Compute(key, func(old kept, found bool) (kept, otter.ComputeOp) {
		if found && old.Began >= entry.Began {
			return old, otter.CancelOp
		}
		return kept{entry, life}, otter.WriteOp
	})
}

// MaxReply implements Store.
func (m *Memory) MaxReply() int { return m.maxReply }

// Size implements Store.
func (m *Memory) Size() uint64 { return m.entries.WeightedSize() }

// Yield implements Store.
func (m *Memory) Yield(bytes int64) { m.entries.SetMaximum(uint64(max(m.size-bytes, 1))) }

// Release implements Store.
func (m *Memory) Release() { m.entries.InvalidateAll() }
