// Package growth remembers the keys of the rows that were lately inserted, so that a result can catch
// up with them and need not be read again.
package growth

import (
	"slices"
	"sync"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/stamps"
)

const (
	// MaxKeys are remembered for each table.
	MaxKeys   = 100
	maxTables = 1024
)

// Insert is a new row. Tables that share a slot read each other's keys, which finds no row twice.
type Insert struct {
	Table stamps.Slot
	Key   int64 // in the first column of its primary key
}

// Write is what some statements did. It travels between processes as JSON.
type Write struct {
	Written stamps.Set `json:",omitempty"`
	// Grown are those of Written that nothing but the Inserts has stamped.
	Grown   stamps.Set `json:",omitempty"`
	Inserts []Insert   `json:",omitempty"`
}

// Ledger is ready as its zero value, and safe for concurrent use.
type Ledger struct {
	mu     sync.Mutex
	tables map[stamps.Slot]*recent
	// lost is when the last insert came that no table's list has. It counts from mono.Never.
	lost mono.Time
}

type recent struct {
	keys []dated // oldest first
	lost mono.Time
}

type dated struct {
	key int64
	at  mono.Time
}

// Close ends a write whose slots are open. Its keys are noted first, so whoever sees a grown stamp finds them.
func (l *Ledger) Close(table *stamps.Table, w Write) {
	now, changed := l.note(w.Inserts), w.Written
	if len(w.Grown) > 0 {
		table.Grow(w.Grown, now)
		changed = slices.DeleteFunc(slices.Clone(changed), w.Grown.Has)
	}
	table.Touch(changed, now)
	table.Withdraw(w.Written)
}

func (l *Ledger) note(inserts []Insert) mono.Time {
	if len(inserts) == 0 {
		return mono.Now()
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	now := mono.Now()
	for _, insert := range inserts {
		l.listOf(insert.Table, now).add(dated{insert.Key, now})
	}
	return now
}

func (l *Ledger) listOf(table stamps.Slot, now mono.Time) *recent {
	if l.tables[table] == nil {
		if len(l.tables) >= maxTables {
			l.tables, l.lost = nil, now-mono.Never
		}
		if l.tables == nil {
			l.tables = map[stamps.Slot]*recent{}
		}
		l.tables[table] = &recent{lost: mono.Never}
	}
	return l.tables[table]
}

func (r *recent) add(next dated) {
	r.keys = append(slices.DeleteFunc(r.keys, func(old dated) bool { return old.key == next.key }), next)
	if len(r.keys) > MaxKeys {
		r.lost, r.keys = r.keys[0].at, slices.Delete(r.keys, 0, 1)
	}
}

// Since gives the keys that a table has gained since a moment. It is false if some have been forgotten.
func (l *Ledger) Since(table stamps.Slot, moment mono.Time) (keys []int64, complete bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	list := l.tables[table]
	if mono.Never+l.lost >= moment || list != nil && list.lost >= moment {
		return nil, false
	}
	if list != nil {
		for _, d := range list.keys {
			if d.at >= moment {
				keys = append(keys, d.key)
			}
		}
	}
	return keys, true
}
