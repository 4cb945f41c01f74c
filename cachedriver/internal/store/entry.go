// Package store keeps results, in this process or in memcached.
package store

import (
	"time"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/stamps"
)

// Key is the SHA-256 of everything that decides an answer.
type Key [32]byte

// Span is a stretch of a reply.
type Span struct{ From, To uint32 }

// Entry is a reply as the server sent it. It does not change once it is stored.
type Entry struct {
	Reply []byte // framed, and numbered from 1
	// StatusAt says where Reply holds status flags, in order. 0 is none.
	StatusAt [2]uint32
	Columns  Span // the descriptions of the columns; empty if the server left them out
	Empty    bool // it has no rows

	FoundRows uint64
	// FoundColumn describes the column of SELECT FOUND_ROWS(), if we had to ask that.
	FoundColumn []byte

	Sources stamps.Set
	// Unpinned are what Sources would be without keys, for a page that has too many of those. Empty if they are the same.
	Unpinned stamps.Set
	Began    mono.Time // when the read began, or its transaction
	// Vouched is for how long after that it has taken in every write, in the origin's cache or by being derived. It is not kept in memcached.
	Vouched  time.Duration
	LoggedIn mono.Time // when its connection did
	Cost     time.Duration
}

// Store is where entries are kept. It may lose any of them, and never fails.
type Store interface {
	// Get looks in this process. It returns nil if there is none.
	Get(Key) *Entry
	// GetNewer looks further, for an entry that was read later than one from Get, which may be nil,
	// and less than life ago.
	GetNewer(key Key, than *Entry, life time.Duration) *Entry
	// Put keeps an entry for about life.
	Put(key Key, entry *Entry, life time.Duration)
	// MaxReply is the largest Reply that is worth a Put.
	MaxReply() int
	// Size is the memory that entries take in this process.
	Size() uint64
	// Yield leaves so many of its bytes to another use.
	Yield(bytes int64)
	// Release gives back memory and connections. The store can be used again.
	Release()
}
