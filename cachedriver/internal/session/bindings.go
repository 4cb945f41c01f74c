package session

import (
	"bytes"
	"io"
	"slices"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/wire"
)

const maxUnsentValues = 64 << 10

// bindings follow a statement on a server that keeps the types of earlier executions: after a number,
// MySQL takes 'a' for 0. So a statement uses the cache only while it is bound as it was at first.
type bindings struct {
	options, types []byte // of the first execution; the options tell its NULLs
	mixed          bool
	// unsent is the first execution, while the server has seen none.
	unsent *wire.Execute
}

// followBindings adds to the reason, if any, why an execution is not cached.
func (p *prepared) followBindings(execute wire.Execute, reason statement.Reason) statement.Reason {
	if reason == statement.Cacheable {
		return p.bindings.follow(execute, p.types)
	}
	p.bindings.mixed = true
	return reason
}

// follow takes in an execution, and says what stands against caching it.
func (b *bindings) follow(execute wire.Execute, types []byte) statement.Reason {
	if b.options == nil && !b.mixed {
		b.options, b.types = bytes.Clone(execute.Options), bytes.Clone(types)
		if len(execute.Values) > maxUnsentValues {
			return statement.ReasonSize
		}
		b.unsent = &wire.Execute{Options: b.options, Types: b.types, Values: bytes.Clone(execute.Values)}
	}
	if b.mixed = b.mixed || !bytes.Equal(b.options, execute.Options) || !bytes.Equal(b.types, types); b.mixed {
		return statement.ReasonSession
	}
	return statement.Cacheable
}

// catchUp comes before a command on a statement reaches the server. If only hits have answered it so
// far and it is now bound otherwise, the server must first learn the types that it missed.
func (s *Session) catchUp(r *request) error {
	b := &r.prepared.bindings
	first := b.unsent
	if first == nil || r.command != wire.ComExecute && r.command != wire.ComSendLongData {
		return nil
	}
	if b.unsent = nil; r.command == wire.ComExecute && !b.mixed {
		return nil
	}
	s.state.sending(housekeeping, 0, mono.Now())
	s.server.found.Valid, s.server.Out.Seq = false, 0
	if err := s.server.Send(slices.Concat(first.AppendHead(nil, r.prepared.serverID, first.Types), first.Values)); err != nil {
		return err
	}
	x := s.newExchange(&request{expect: wire.ExpectResults})
	err := s.readReply(&x, wire.NewWriter(io.Discard))
	s.state.answered(&x.Follower)
	return err
}
