package pages

import (
	"sync"
	"sync/atomic"
)

// flightKey names one variant of one resource.
type flightKey struct {
	resource uint64
	variant  string
}

// flights lets concurrent misses wait for one fetch. Nothing is handed to the waiters: they look the
// page up again, so that they get only what any later visitor could.
type flights struct {
	mu      sync.Mutex
	pending map[flightKey]*flight
}

// flight is a fetch that others may wait for.
type flight struct {
	landed  chan struct{}
	land    func() // closes landed; it may be called more than once
	waiters atomic.Int64
}

// join returns the fetch under way, or else a new one that the caller leads and must land.
func (fs *flights) join(k flightKey) (f *flight, leads bool) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if pending, found := fs.pending[k]; found {
		return pending, false
	}
	if fs.pending == nil {
		fs.pending = map[flightKey]*flight{}
	}
	f = &flight{landed: make(chan struct{})}
	f.land = sync.OnceFunc(func() {
		fs.mu.Lock()
		defer fs.mu.Unlock()
		delete(fs.pending, k)
		close(f.landed)
	})
	fs.pending[k] = f
	return f, true
}

func (f *flight) wait(patience <-chan struct{}) {
	f.waiters.Add(1)
	defer f.waiters.Add(-1)
	select {
	case <-f.landed:
	case <-patience:
	}
}
