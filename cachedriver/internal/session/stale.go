package session

import (
	"io"
	"time"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/engine"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/store"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/wire"
)

// With stale_if_error, a database that takes this long over a read counts as saturated.
const stalePatience = time.Second

// orphan is a session that has lost its server, and lives on what the cache holds.
type orphan struct {
	is     bool
	logins uint64 // the engine's count at that moment
}

// outlivesServer reports whether the client stays connected although the server has hung up.
func (s *Session) outlivesServer() bool {
	if !s.orphan.is {
		return s.becomeOrphan()
	}
	policy := s.engine.Policy(mono.Now())
	return policy.Active && policy.StaleIfError > 0 && s.engine.Logins.Load() == s.orphan.logins
}

// becomeOrphan is false where the hang-up was meant for this connection, or cost it something.
func (s *Session) becomeOrphan() bool {
	now := mono.Now()
	policy := s.engine.Policy(now)
	if !policy.Active || policy.StaleIfError == 0 || s.profile == nil || s.state.transactional() || s.state.refusal(&policy) != statement.Cacheable {
		return false
	}
	if s.abandoned == nil && (s.engine.Kills.Load() != s.server.killsSeen || now.Sub(s.server.lastUsed) > s.profile.IdleLimit/10*9) {
		return false
	}
	s.orphan = orphan{true, s.engine.Logins.Load()}
	s.serverGone.Store(true)
	s.engine.Restarts.HungUp()
	return true
}

// serverIsFree reports whether the server's leg can take a command without a wait.
func (s *Session) serverIsFree() bool {
	if s.orphan.is {
		return false
	}
	if s.abandoned == nil {
		return true
	}
	select {
	case <-s.abandoned.done:
		return s.abandoned.err == nil && s.collectAbandoned() == nil
	default:
		return false
	}
}

func (s *Session) staleHit(r *request, entry *store.Entry, need *engine.Need) error {
	err := s.hit(r, entry, need)
	if err == nil && need.Now.Sub(entry.Began) >= need.Policy.TTL {
		s.engine.Meter.Stale()
	}
	return err
}

// runPatiently is false if the fill is still running when patience ends.
func (s *Session) runPatiently(f *fill) bool {
	f.done = make(chan struct{})
	s.server.OnInterrupt = func() error { return nil } // The session's own looks at the client's leg.
	go func() {
		defer close(f.done)
		if f.run(); f.claimed.Swap(true) || f.err != nil {
			f.discardRest()
		}
	}()
	select {
	case <-f.done:
	case <-time.After(stalePatience):
		if !f.claimed.Swap(true) {
			s.abandoned = f
			return false
		}
		<-f.done
	}
	s.server.OnInterrupt = s.serverInterrupted
	return true
}

func (f *fill) discardRest() {
	f.release()
	nowhere := wire.NewWriter(io.Discard)
	for f.err == nil && f.refusal == statement.Cacheable && !f.exchange.Done() {
		var head wire.Head
		if head, f.err = f.server.In.Peek(); f.err == nil {
			_, f.err = f.exchange.pass(head, f.server.In, nowhere)
		}
	}
}

// collectAbandoned waits for a fill whose reply the client never saw, and takes in what it learned.
func (s *Session) collectAbandoned() error {
	f := s.abandoned
	if f == nil {
		return nil
	}
	<-f.done
	if f.err != nil {
		return f.err
	}
	s.abandoned, s.server.OnInterrupt = nil, s.serverInterrupted
	s.adopt(f.probed)
	s.state.answered(&f.exchange.Follower)
	if f.prepared != nil {
		f.prepared.received(&f.exchange, false)
	}
	return nil
}
