package store

import (
	"sync/atomic"
	"time"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
)

const (
	nearSize = 16 << 20
	// nearLife is how long another node's fresher result, or a flush of memcached, can go unnoticed.
	nearLife = time.Minute
	// After futileAfter look-ups in a row that found nothing, memcached is asked only once in askEvery.
	futileAfter, askEvery = 128, 16
)

// Levels is memcached behind a small store in the process, which spares a page's many small reads
// a round trip each.
type Levels struct {
	near *Memory
	far  *Memcached
	// spare is what the near level leaves of the memory allowed.
	spare int64
	// futile grows while nobody else fills memcached, and the near level has room for all that is read again.
	futile atomic.Uint64
}

// NewLevels keeps no more than size bytes in the process.
func NewLevels(size int64, far *Memcached) *Levels {
	return &Levels{near: NewMemory(min(size, nearSize)), far: far, spare: max(size-nearSize, 0)}
}

// Get implements Store.
func (l *Levels) Get(key Key) *Entry { return l.near.Get(key) }

// GetNewer implements Store.
func (l *Levels) GetNewer(key Key, than *Entry, life time.Duration) *Entry {
	if futile := l.futile.Add(1); futile > futileAfter && futile%askEvery != 0 {
		return nil
	}
	entry := l.far.Get(key)
	if entry == nil || than != nil && entry.Began <= than.Began {
		return nil
	}
	if life -= mono.Now().Sub(entry.Began); life <= 0 {
		return nil
	}
	l.futile.Store(0)
	if len(entry.Reply) <= l.near.MaxReply() {
		l.near.putIfNewer(key, entry, min(life, nearLife))
	}
	return entry
}

// Put implements Store.
func (l *Levels) Put(key Key, entry *Entry, life time.Duration) {
	if len(entry.Reply) > l.near.MaxReply() {
		l.near.entries.Invalidate(key)
		l.futile.Store(0) // Only memcached will have it.
		l.far.Put(key, entry, life)
		return
	}
	l.near.Put(key, entry, min(life, nearLife))
	if l.futile.Load() > futileAfter {
		l.far.PutSoon(key, entry, life)
	} else {
		l.far.Put(key, entry, life)
	}
}

// MaxReply implements Store.
func (l *Levels) MaxReply() int { return maxReplyInMemcached }

// Size implements Store.
func (l *Levels) Size() uint64 { return l.near.Size() }

// Yield implements Store.
func (l *Levels) Yield(bytes int64) { l.near.Yield(max(bytes-l.spare, 0)) }

// Release implements Store.
func (l *Levels) Release() {
	l.near.Release()
	l.far.Release()
	l.futile.Store(0)
}
