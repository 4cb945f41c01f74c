package engine

import (
	"container/list"
	"sync"
	"sync/atomic"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
)

// Floor is the arrival of the newest request in flight that wants fresh data. The proxy cannot tell
// which connection serves that request, so the floor holds for all of them.
type Floor struct {
	mu       sync.Mutex
	arrivals list.List
	newest   atomic.Int64 // counts from mono.Never
}

// Raise counts a request as in flight until done is called.
func (f *Floor) Raise() (done func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	arrival := f.arrivals.PushBack(mono.Now())
	f.update()
	return func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.arrivals.Remove(arrival)
		f.update()
	}
}

func (f *Floor) update() {
	newest := mono.Never
	if last := f.arrivals.Back(); last != nil {
		newest = last.Value.(mono.Time)
	}
	f.newest.Store(int64(newest - mono.Never))
}

// Level is mono.Never while no such request is in flight.
func (f *Floor) Level() mono.Time { return mono.Never + mono.Time(f.newest.Load()) }
