package pages

import "sync"

// flightKey names one variant of one resource.
type flightKey struct {
	resource uint64
	variant  string
}

// flights lets concurrent misses wait for one fetch. Nothing is handed to the waiters: they look the
// page up again, so that they get only what any later visitor could.
type flights struct {
	mu      sync.Mutex
	pending map[flightKey]chan struct{}
}

// join returns either the landing of a fetch under way, or, if the caller is to fetch, the function
// that announces its own. That may be called more than once.
func (f *flights) join(k flightKey) (landed <-chan struct{}, land func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if pending, found := f.pending[k]; found {
		return pending, nil
	}
	if f.pending == nil {
		f.pending = map[flightKey]chan struct{}{}
	}
	done := make(chan struct{})
	f.pending[k] = done
	return nil, sync.OnceFunc(func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		delete(f.pending, k)
		close(done)
	})
}
