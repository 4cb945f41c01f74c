package session

import (
	"slices"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/growth"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/reach"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/stamps"
)

// maxInserts of one transaction are told by their keys.
const maxInserts = 1024

// additions tell a transaction's plain inserts, which a result can catch up with, from its other writes.
type additions struct {
	inserts []growth.Insert
	// grown are the slots that inserts have stamped, and changed those that anything else has.
	grown, changed stamps.Set
	// mayShow says that others may see some of the writes before the transaction ends.
	mayShow, concealed bool
}

func (a *additions) note(written stamps.Set, targets *reach.Targets, succeeded bool) {
	if inserts := targets.Inserts(); succeeded && inserts != nil && len(a.inserts) < maxInserts {
		a.inserts, a.grown = append(a.inserts, inserts...), a.grown.Add(written...)
	} else {
		a.changed = a.changed.Add(written...)
	}
}

// of describes the transaction's writes to some slots.
func (a *additions) of(written stamps.Set) growth.Write {
	write := growth.Write{Written: written}
	for _, slot := range written {
		if a.grown.Has(slot) && !a.changed.Has(slot) {
			write.Grown, write.Inserts = append(write.Grown, slot), slices.Clip(a.inserts)
		}
	}
	return write
}

// concealWrites lets others derive answers from the committed rows while a transaction waits for its next statement.
func (s *Session) concealWrites() {
	if a := &s.additions; len(s.held) > 0 && !a.mayShow && !s.state.statusGuessed {
		s.engine.Stamps.Conceal(s.held)
		a.concealed = true
	}
}

func (s *Session) revealWrites() {
	if s.additions.concealed {
		s.engine.Stamps.Reveal(s.held)
		s.additions.concealed = false
	}
}
