package session

import (
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
)

const maxProofs = 512

// proofs say when the server last let this connection run a shape, by the shape's serial. What a
// statement needs of privileges does not depend on its literals.
type proofs map[uint64]mono.Time

func (p *proofs) add(st *statement.Statement, sent mono.Time) {
	if *p == nil || len(*p) >= maxProofs {
		*p = proofs{}
	}
	if st.Serial != 0 {
		(*p)[st.Serial] = sent
	}
}
