package store

import "time"

const (
	nearSize = 16 << 20
	// nearLife is how long another node's fresher result, or a flush of memcached, can go unnoticed.
	nearLife = 10 * time.Second
)

// Levels is memcached behind a small store in the process, which spares a page's many small reads
// a round trip each.
type Levels struct {
	near *Memory
	far  *Memcached
}

// NewLevels keeps no more than size bytes in the process.
func NewLevels(size int64, far *Memcached) *Levels {
	return &Levels{near: NewMemory(min(size, nearSize)), far: far}
}

// Get implements Store.
func (l *Levels) Get(key Key) *Entry { return l.near.Get(key) }

// GetNewer implements Store.
func (l *Levels) GetNewer(key Key, than *Entry) *Entry {
	entry := l.far.Get(key)
	if entry == nil || than != nil && entry.Began <= than.Began {
		return nil
	}
	if len(entry.Reply) <= l.near.MaxReply() {
		l.near.putIfNewer(key, entry, nearLife)
	}
	return entry
}

// Put implements Store.
func (l *Levels) Put(key Key, entry *Entry, life time.Duration) {
	if len(entry.Reply) <= l.near.MaxReply() {
		l.near.Put(key, entry, min(life, nearLife))
	} else {
		l.near.entries.Invalidate(key)
	}
	l.far.Put(key, entry, life)
}

// MaxReply implements Store.
func (l *Levels) MaxReply() int { return maxReplyInMemcached }

// Size implements Store.
func (l *Levels) Size() uint64 { return l.near.Size() }

// Release implements Store.
func (l *Levels) Release() {
	l.near.Release()
	l.far.Release()
}
