package session

import (
	"slices"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/journal"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/reach"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/stamps"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/wire"
)

// openWrites returns the slots that no earlier write of the transaction holds.
func (s *Session) openWrites(written stamps.Set) (opened stamps.Set) {
	for _, slot := range written {
		if !s.held.Has(slot) {
			s.engine.Stamps.Open(slot)
			s.held, opened = s.held.Add(slot), append(opened, slot)
		}
	}
	return opened
}

// staysPrivate reports whether a statement can show nobody what the transaction has written. The pact's
// members then need not hear yet, and so a transaction costs them one message, with its exact keys.
func (s *Session) staysPrivate(st *statement.Statement, targets *reach.Targets, written stamps.Set) bool {
	if !s.state.inTransaction() || s.state.statusGuessed || s.state.obscured || st.Refusal == statement.ReasonSeveral {
		return false
	}
	return targets.AwaitsCommit() || st.IsSelect() && len(written) == 0
}

// announceWrites returns once every member of the pact has the open slots.
func (s *Session) announceWrites() {
	s.additions.mayShow = len(s.held) > 0
	if len(s.held) > len(s.announced) && !s.tunnelled() {
		s.engine.Pact.Hold(slices.DeleteFunc(slices.Clone(s.held), s.announced.Has))
		s.announced = slices.Clone(s.held)
	}
}

// settles reports whether a plain OK shows that a write did less than it might have.
func (s *Session) settles(targets *reach.Targets, reply *wire.Follower, sent mono.Time) bool {
	return !reply.Failed && reply.Results == 1 && reply.Columns == 0 && s.engine.Stamps.Quiet(stamps.Schema, sent) &&
		targets.Settle(reach.Outcome{Affected: reply.Affected, InsertID: reply.InsertID})
}

// narrowWrites opens the exact slots before it gives up the wider ones, so that no reader slips between.
func (s *Session) narrowWrites(opened, written stamps.Set) {
	announced := len(s.announced) == len(s.held)
	exact, spared := s.openWrites(written), slices.DeleteFunc(opened, written.Has)
	s.engine.Stamps.Withdraw(spared)
	if s.held = slices.DeleteFunc(s.held, spared.Has); announced {
		s.engine.Pact.Narrow(exact, spared)
		s.announced = slices.Clone(s.held)
	}
}

func (s *Session) finishWrites(st *statement.Statement, effects statement.Effect, written stamps.Set, reply *wire.Follower, sent mono.Time) error {
	if len(s.held) == 0 {
		return nil
	}
	// DDL that ran since we looked may have given the table a trigger.
	if len(written) > 0 && !s.engine.Stamps.Quiet(stamps.Schema, sent) {
		written, s.changes = written.Add(stamps.Everything), s.changes.Add(journal.Unnamed(stamps.Everything)...)
		s.openWrites(written)
		s.announceWrites()
	}
	// A write that left no transaction open was not private after all.
	if !reply.Failed && !s.state.inTransaction() {
		s.announceWrites()
	}
	// An error does not say whether the transaction is still open, and an idle client never would.
	if reply.Failed && (effects.Has(statement.Obscures) || reply.Code == wire.CodeDeadlock || s.state.inTransaction() && s.state.transactionBegan == sent) {
		status, err := s.server.ping()
		if err != nil {
			_ = s.flush() // The client is owed the error that it did get.
			return err
		}
		s.state.setStatus(status)
	}
	// Many statements that are not queries commit, even where a new transaction follows at once.
	if st.Refusal == statement.ReasonNotSelect || st.Refusal == statement.ReasonSeveral {
		written = s.held
	}
	s.endWrites(written, !s.state.inTransaction() || effects.Has(statement.EndsTransaction) && !reply.Failed)
	return nil
}

// endWrites tells other processes of what may have become visible, and if the transaction is over,
// lets this one cache it again.
func (s *Session) endWrites(written stamps.Set, over bool) {
	if over {
		written = s.held
	}
	changes, write := s.changes, s.additions.of(written)
	if over {
		s.revealWrites()
		s.engine.Growth.Close(&s.engine.Stamps, write)
		s.engine.Pact.Release(s.announced)
		s.held, s.announced, s.changes, s.additions = nil, nil, nil, additions{}
	}
	if len(written) > 0 {
		s.engine.Writes.Add(1)
		s.engine.Publish(write, journal.Changes{}.Add(changes...)) // A copy, since a link encodes it later.
	}
}
