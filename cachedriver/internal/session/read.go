package session

import (
	"encoding/binary"
	"time"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/engine"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/store"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/wire"
)

// How long a miss waits for another connection's read of the same key before it runs its own. Inside
// a transaction it may hold a lock that the other is waiting for.
const (
	sharedReadLimit              = 30 * time.Second
	sharedReadLimitInTransaction = time.Second
)

// read answers a cacheable statement.
func (s *Session) read(r *request, need *engine.Need) error {
	reason, err := s.needProfile(need)
	if err != nil {
		return err
	}
	if reason != statement.Cacheable {
		return s.bypass(r, reason)
	}
	s.makeKey(r.keyParts[:])
	if s.mustClearWarnings() {
		return s.fetch(r, need, nil, nil)
	}
	landed := s.engine.Landed(s.key)
	entry, verdict := s.lookup(need)
	if verdict == engine.Fresh || verdict == engine.Expiring && !s.serverIsFree() {
		return s.hit(r, entry, need)
	}
	if verdict == engine.Expired && !s.serverIsFree() {
		return s.staleHit(r, entry, need)
	}
	return s.miss(r, need, entry, verdict, landed)
}

func (s *Session) makeKey(parts [][]byte) {
	s.hash.Reset()
	s.hash.Write(s.profile.Digest[:])
	for _, part := range parts {
		s.hash.Write(part)
	}
	s.hash.Sum(s.key[:0])
}

func (s *Session) lookup(need *engine.Need) (*store.Entry, engine.Verdict) {
	if need.Floor >= need.Now {
		return nil, engine.Unusable
	}
	entry, verdict := s.engine.Find(s.key, need)
	if verdict == engine.Unusable || verdict == engine.Expired && s.state.transactional() {
		return nil, engine.Unusable
	}
	return entry, verdict
}

// miss shares one read among the connections that want it. Old is the entry that it replaces, if
// that is still of some use.
func (s *Session) miss(r *request, need *engine.Need, old *store.Entry, verdict engine.Verdict, landed uint64) error {
	// A shared read can turn out older than a write that we must see. The next one is not.
	for range 2 {
		flight, leads := s.engine.Join(s.key, need)
		if leads {
			return s.lead(r, need, flight, old, landed)
		}
		if verdict == engine.Expiring {
			return s.hit(r, old, need)
		}
		shared := s.awaitFlight(flight, need, old != nil)
		switch {
		case shared != nil && s.engine.Shareable(shared, need):
			return s.hit(r, shared, need)
		case old != nil && s.engine.Judge(old, need) != engine.Unusable:
			return s.staleHit(r, old, need)
		case shared == nil:
			return s.fetch(r, need, nil, nil)
		}
	}
	return s.fetch(r, need, nil, nil)
}

func (s *Session) lead(r *request, need *engine.Need, flight *engine.Flight, old *store.Entry, landed uint64) error {
	if s.engine.Landed(s.key) != landed {
		if entry, verdict := s.lookup(need); verdict == engine.Fresh {
			flight.Land(entry)
			return s.hit(r, entry, need)
		}
	}
	if need.Policy.StaleIfError == 0 || s.state.transactional() {
		old = nil
	}
	if old == nil && s.mayDerive(r, need) {
		if answered, err := s.derive(r, need, flight); answered || err != nil {
			return err
		}
	}
	return s.fetch(r, need, flight, old)
}

func (s *Session) awaitFlight(flight *engine.Flight, need *engine.Need, hasStale bool) *store.Entry {
	limit := sharedReadLimit
	switch {
	case hasStale:
		limit = flight.Started.Add(stalePatience).Sub(need.Now)
	case s.state.inTransaction():
		limit = sharedReadLimitInTransaction
	}
	timer := time.NewTimer(limit)
	defer timer.Stop()
	select {
	case <-flight.Done:
		return flight.Entry
	case <-timer.C:
	case <-s.aborted:
	}
	return nil
}

func (s *Session) hit(r *request, entry *store.Entry, need *engine.Need) error {
	err := s.answer(r, entry, need)
	if err == nil {
		s.countHit(r, entry.Cost)
	}
	return err
}

// answer sends an entry in the server's stead.
func (s *Session) answer(r *request, entry *store.Entry, need *engine.Need) error {
	if err := s.proveAlive(need.Now); err != nil {
		return err
	}
	if err := s.discard(r); err != nil {
		return err
	}
	if s.lower.asked {
		s.lower.cached, s.lower.began, s.lower.loggedIn = true, entry.Began, entry.LoggedIn
	}
	s.noteRead(entry, entry.Began)
	status := s.state.status
	if p := r.prepared; p != nil {
		count := wire.ColumnCount(entry.Reply)
		status |= columnsChanged(p.columnCount, count)
		p.columnCount = count
		p.answeredFrom(entry, s.server.caps)
	}
	s.deliver(entry, 0, status)
	s.owe(debt{rowCount: true, found: true, rows: entry.FoundRows, column: entry.FoundColumn, warning: s.warningOf(r)})
	return nil
}

// discard drops the command that we answer ourselves.
func (s *Session) discard(r *request) error {
	if r.rendered != nil {
		return nil
	}
	_, err := s.client.Receive(maxStatement)
	return err
}

// deliver writes a stored reply from an offset on, with this connection's own status flags.
func (s *Session) deliver(entry *store.Entry, from uint32, status wire.Status) {
	for _, at := range entry.StatusAt {
		if at > from {
			stored := wire.Status(binary.LittleEndian.Uint16(entry.Reply[at:]))
			s.client.Out.Raw(entry.Reply[from:at])
			s.client.Out.Uint16(uint16(status | stored&wire.StatusOfPlan))
			from = at + 2
		}
	}
	s.client.Out.Raw(entry.Reply[from:])
}

// proveAlive keeps a client from getting hits on a connection that the server has closed.
func (s *Session) proveAlive(now mono.Time) error {
	if s.serverGone.Load() && !s.outlivesServer() {
		return errServerGone
	}
	if !s.serverIsFree() {
		return nil
	}
	if kills := s.engine.Kills.Load(); kills != s.server.killsSeen {
		if _, err := s.server.ping(); err != nil {
			return errServerGone
		}
		s.server.killsSeen = kills
	}
	return s.server.keepAlive(now, s.profile.IdleLimit)
}
