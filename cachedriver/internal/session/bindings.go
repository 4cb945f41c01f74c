package session

import (
	"bytes"
	"io"
	"slices"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/wire"
)

const maxKeptValues = 64 << 10

// bindings follow a statement on a server that keeps the types of earlier executions: after a number,
// MySQL takes 'a' for 0. So a statement uses the cache only while it is bound as it was at first.
type bindings struct {
	first wire.Execute // its options tell its NULLs
	// byValue says that values count too: after '1.5', v + '1' is a decimal. Comparisons come out the same.
	byValue bool
	mixed   bool
	unsent  bool // only hits have answered it so far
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
	if b.first.Options == nil && !b.mixed {
		if b.mixed = len(execute.Values) > maxKeptValues; b.mixed {
			return statement.ReasonSize
		}
		b.first = wire.Execute{Options: bytes.Clone(execute.Options), Types: bytes.Clone(types), Values: bytes.Clone(execute.Values)}
		b.unsent = true
	}
	b.mixed = b.mixed || !bytes.Equal(b.first.Options, execute.Options) || !bytes.Equal(b.first.Types, types) ||
		b.byValue && !bytes.Equal(b.first.Values, execute.Values)
	if b.mixed {
		return statement.ReasonSession
	}
	return statement.Cacheable
}

// catchUp comes before a command on a statement reaches the server. If only hits have answered it so
// far and it is now bound otherwise, the server must first learn the types that it missed.
func (s *Session) catchUp(r *request) error {
	b := &r.prepared.bindings
	if !b.unsent || r.command != wire.ComExecute && r.command != wire.ComSendLongData {
		return nil
	}
	if b.unsent = false; r.command == wire.ComExecute && !b.mixed {
		return nil
	}
	s.state.sending(housekeeping, 0, mono.Now())
	s.server.found.Valid, s.server.Out.Seq = false, 0
	if err := s.server.Send(slices.Concat(b.first.AppendHead(nil, r.prepared.serverID, b.first.Types), b.first.Values)); err != nil {
		return err
	}
	x := s.newExchange(&request{expect: wire.ExpectResults})
	err := s.readReply(&x, wire.NewWriter(io.Discard))
	s.state.answered(&x.Follower)
	return err
}
