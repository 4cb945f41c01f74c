package session

import (
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/engine"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/store"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/wire"
)

// fetch runs a read on the client's own connection and stores the result. Flight, if any, shares it.
// Stale, if any, answers instead if the database is slow or down.
func (s *Session) fetch(r *request, need *engine.Need, flight *engine.Flight, stale *store.Entry) error {
	f, err := s.newFill(r, need, flight)
	if f == nil {
		if flight != nil {
			flight.Land(nil)
		}
		return err
	}
	if stale == nil {
		s.awaiting = f.verified // Until then the command is not out, and a hang-up must not overtake it.
		f.run()
	} else if !s.runPatiently(f) || f.err != nil && s.becomeOrphan() {
		return s.staleHit(r, stale, need)
	}
	defer f.release()
	if f.err != nil {
		s.client.Out.Raw(f.reply.Bytes())
		_ = s.flush() // The client gets as much as it would have got.
		return f.err
	}
	s.adopt(f.probed)
	if f.refusal != statement.Cacheable {
		s.awaiting = false
		return s.bypass(r, f.refusal)
	}
	return s.deliverFill(r, need, f)
}

// newFill is nil if the read has been answered with an error, or the connection has failed.
func (s *Session) newFill(r *request, need *engine.Need, flight *engine.Flight) (*fill, error) {
	if s.orphan.is {
		return nil, errServerGone
	}
	if err := s.collectAbandoned(); err != nil {
		return nil, err
	}
	if r.prepared != nil {
		if ready, err := s.address(r); !ready || err != nil {
			return nil, err
		}
	}
	bound := s.bind(r)
	var command wire.Writer
	if err := s.consume(r, &command); err != nil {
		return nil, err
	}
	r.rendered = command.Bytes()
	began := mono.Now()
	f := &fill{
		engine: s.engine, server: &s.server, flight: flight, key: s.key, policy: need.Policy,
		st: r.st, bound: bound, warning: s.warningOf(r), command: r.rendered, prepared: r.prepared, exchange: s.newExchange(r), reply: wire.Writer{Seq: 1},
		profile: s.profile, verified: s.verified && !s.clockIsDue(began), defaultsAt: s.state.defaultsAt, transactional: s.state.transactional(),
		tunnelled: s.tunnelled(), floor: need.Floor, began: began, plan: store.Entry{Began: s.state.snapshot(began), LoggedIn: s.state.login.at},
	}
	return f, nil
}

func (s *Session) clockIsDue(now mono.Time) bool {
	_, shared := s.engine.Store().(*store.Levels)
	return shared && s.engine.Clock.Due(now)
}

// wantsFresh reports whether the client itself has ruled out what is stored.
func (s *Session) wantsFresh(r *request, need *engine.Need) bool {
	return r.noCache || s.freshFloor() != mono.Never && s.freshFloor() == need.Floor
}

func (s *Session) deliverFill(r *request, need *engine.Need, f *fill) error {
	if s.wantsFresh(r, need) {
		s.countBypass(r, statement.ReasonNoCache)
	} else {
		s.countMiss(r)
	}
	s.noteRead(&f.plan, f.began.Add(-f.age))
	s.state.sending(r.st, 0, f.began)
	s.client.Out.Raw(f.reply.Bytes())
	s.client.Out.Seq = f.reply.Seq
	f.release()
	if err := s.relayReply(&f.exchange); err != nil {
		return err
	}
	s.conclude(r, &f.exchange, r.st.Effects, f.began)
	if f.entry == nil {
		s.engine.Shapes.Tally(r.st).Unstored()
		return nil
	}
	if f.age == 0 {
		s.proofs.add(r.st, f.began)
	}
	if r.st.AsksCount {
		s.owe(debt{found: true, rows: f.entry.FoundRows, column: f.entry.FoundColumn, warning: f.warning})
	}
	if r.prepared != nil {
		s.keepDescription(r.prepared)
	}
	return nil
}
