package pages

import (
	"net/http"
	"sync"

	"golang.org/x/sync/semaphore"
)

// relay records a body at the source's pace and sends it on at the visitor's, so that a slow or
// vanished visitor holds up nobody who waits for the same page.
type relay struct {
	w      http.ResponseWriter
	budget *semaphore.Weighted
	limit  int

	mu   sync.Mutex
	body []byte
	more chan struct{} // nil while nothing is being sent
	done chan struct{}
}

func (r *relay) running() bool { return r.more != nil }

// record takes p, unless the body or all bodies together would grow too large.
func (r *relay) record(p []byte) bool {
	if len(r.body)+len(p) > r.limit || !r.budget.TryAcquire(int64(len(p))) {
		return false
	}
	r.mu.Lock()
	r.body = append(r.body, p...)
	r.mu.Unlock()
	if !r.running() {
		r.more, r.done = make(chan struct{}, 1), make(chan struct{})
		go r.send(r.more)
	}
	select {
	case r.more <- struct{}{}:
	default:
	}
	return true
}

func (r *relay) send(more <-chan struct{}) {
	defer close(r.done)
	sent := 0
	for range more {
		r.mu.Lock()
		unsent := r.body[sent:]
		r.mu.Unlock()
		if _, err := r.w.Write(unsent); err != nil {
			return
		}
		sent += len(unsent)
		_ = http.NewResponseController(r.w).Flush() // The next write reports a failure.
	}
}

// close waits until the visitor has been sent what was recorded, and forgets it.
func (r *relay) close() {
	if !r.running() {
		return
	}
	close(r.more)
	<-r.done
	r.budget.Release(int64(len(r.body)))
	r.more, r.body = nil, nil
}
