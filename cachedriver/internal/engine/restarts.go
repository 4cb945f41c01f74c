package engine

import "sync/atomic"

// Restarts notices signs that the database may have restarted, which empties MEMORY tables, resets
// its defaults and can undo its last writes. A sign costs only one question, at the next login.
type Restarts struct {
	signs, explained atomic.Uint64
	lastID           atomic.Uint32
}

// HungUp notes that the server closed a connection.
func (r *Restarts) HungUp() { r.signs.Add(1) }

// LastID is the id in the latest greeting.
func (r *Restarts) LastID() uint32 { return r.lastID.Load() }

// Greeted notes a connection's id. Ids rise, until a restart. Before is LastID when it was made.
func (r *Restarts) Greeted(id, before uint32) {
	if id <= before {
		r.signs.Add(1)
	}
	r.lastID.Store(id)
}

// Doubt reports whether there is a new sign. Call explain once the server has said when it started.
func (r *Restarts) Doubt() (explain func(), doubtful bool) {
	signs := r.signs.Load()
	if signs == r.explained.Load() {
		return nil, false
	}
	return func() { r.explained.Store(signs) }, true
}
