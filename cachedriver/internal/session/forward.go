package session

import (
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/wire"
)

// changesContext are the effects after which a statement would be prepared differently.
const changesContext = statement.ChangesSetting | statement.Obscures | statement.ChangesSchema | statement.LocksTables

// forward passes a command to the server and its reply to the client. The reply's end is not flushed,
// so that the client hears of a write only after everybody else has.
func (s *Session) forward(r *request) (wire.Follower, error) {
	if ready, err := s.readyServer(r); !ready || err != nil {
		return wire.Follower{Failed: true}, err
	}
	s.revealWrites()
	sent := mono.Now()
	targets, err := s.targets(r, sent)
	if err != nil {
		return wire.Follower{Failed: true}, err
	}
	effects, written := targets.Effects, targets.Slots()
	opened := s.openWrites(written)
	if !s.staysPrivate(r.st, &targets, written) {
		s.announceWrites()
	}
	s.noteForwarded(r, written, sent)
	x := s.newExchange(r)
	s.state.sending(r.st, effects, sent)
	if err = s.exchange(r, &x); err == nil && len(written) > 0 && s.settles(&targets, &x.Follower, sent) {
		written = targets.Slots()
		s.narrowWrites(opened, written)
	}
	s.additions.note(written, &targets, err == nil && !x.Failed)
	if s.changes = s.changes.Add(targets.Changes(r.st, r.schema)...); err != nil {
		return x.Follower, err
	}
	s.conclude(r, &x, effects, sent)
	if err = s.finishWrites(r.st, effects, written, &x.Follower, sent); err == nil {
		s.concealWrites()
	}
	return x.Follower, err
}

func (s *Session) exchange(r *request, x *exchange) error {
	if r.failure != nil {
		return s.failUnsent(r, x)
	}
	if s.lower.asked && s.tunnelled() {
		return s.exchangeWithOrigin(r, x)
	}
	return s.exchangePlain(r, x)
}

func (s *Session) exchangePlain(r *request, x *exchange) error {
	if err := s.stage(r); err != nil {
		return err
	}
	s.awaiting = true
	if err := s.awaitReply(r); err != nil {
		return err
	}
	return s.relayReply(x)
}

// readyServer brings the server up to what the client believes of it. It is false if that failed,
// and the client has been given the server's error.
func (s *Session) readyServer(r *request) (bool, error) {
	if err := s.claimServer(); err != nil {
		return false, err
	}
	if r.st.Effects.Has(changesContext) || r.st.Temporary != nil {
		if err := s.prepareAllDeferred(); err != nil {
			return false, err
		}
	}
	if err := s.repay(r.st); err != nil {
		return false, err
	}
	if r.prepared != nil && r.rendered == nil {
		return s.address(r)
	}
	return true, nil
}

// claimServer waits until the server's leg is free for a command.
func (s *Session) claimServer() error {
	if s.orphan.is {
		return errServerGone
	}
	if err := s.collectAbandoned(); err != nil {
		return err
	}
	return s.server.settle()
}

// send moves the command from the client's buffer to the server.
func (s *Session) send(r *request) error {
	if err := s.stage(r); err != nil {
		return err
	}
	return s.server.Out.Flush()
}

// stage is send without the last flush.
func (s *Session) stage(r *request) error {
	s.server.Out.Seq = 0
	if r.rendered == nil {
		return s.consume(r, s.server.Out)
	}
	s.server.Out.Raw(r.rendered)
	return nil
}

func (s *Session) consume(r *request, to *wire.Writer) error {
	err := s.client.In.Splice(to, r.drop, r.head)
	s.client.Out.Seq = s.client.In.Seq + 1
	return err
}

// awaitReply waits for the reply to start, which is the time that counts as the database's.
func (s *Session) awaitReply(r *request) error {
	if s.clientGone.Load() && s.server.Out.Flush() == nil { // We may have been told before the command went out.
		_ = s.serverInterrupted()
	}
	metered := r.counted && s.metered
	took, err := s.server.await(&s.engine.Meter, metered)
	if metered {
		s.engine.Shapes.Tally(r.st).Sent(took)
	}
	s.awaiting = s.server.Out.Flush() == nil // It is not running if it could not be sent.
	return err
}

func (s *Session) conclude(r *request, x *exchange, effects statement.Effect, sent mono.Time) {
	generation := s.state.generation
	s.state.apply(ran{r.st, effects, r.text, r.schema, sent}, &x.Follower)
	if s.state.generation != generation {
		s.profile, s.proofs = nil, nil // USE and SET ROLE read the privileges again.
	} else if s.state.doubted {
		s.profile = nil
	}
	s.server.answered(r, effects, &x.Follower)
	s.debt.after(effects, r.counted, &x.Follower)
	if r.prepared != nil {
		r.prepared.received(x, true)
	}
	if effects.Has(statement.Kills) {
		s.engine.Kills.Add(1)
	}
}
