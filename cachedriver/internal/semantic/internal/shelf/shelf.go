// Package shelf holds results as rows, each of them once, and finds the results that may help a query.
package shelf

import (
	"slices"
	"sync"
	"time"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/answer"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/query"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/stamps"
)

// pieceOverhead is the Piece and its place in the list.
const pieceOverhead = 512

// Label says what a piece holds, and how fresh that is.
type Label struct {
	Family query.Family
	Filter query.Filter
	Terms  []query.Term
	// It holds every row that comes before Frontier in Order, and no other.
	Order    []query.Sort
	Frontier answer.Rank

	Sources stamps.Set
	// Began is when its oldest part was read. It has taken in all writes before Checked.
	Began, Checked, LoggedIn, Expires mono.Time
	Cost                              time.Duration
	Shape                             uint64 // the serial of the statement that fetched it
}

// Piece is a result on the shelf. Its Label does not change.
type Piece struct {
	Label

	count   int
	rows    []*row       // for each of its rows, that of each table
	groups  answer.Sheet // instead, for totals
	entries []entry
	own     int // its size without the rows
	uses    int
	at      int // in Shelf.pieces, or -1
}

// Len is how many rows or groups it has.
func (p *Piece) Len() int { return p.count }

// Shelf is safe for concurrent use.
type Shelf struct {
	mu     sync.RWMutex
	policy Policy
	pieces []*Piece
	index  index
	tables map[query.Scope]*table
	size   int
	limit  int
	swept  int
}

// New makes a shelf with no room.
func New(policy Policy) *Shelf {
	return &Shelf{policy: policy, index: newIndex(), tables: map[query.Scope]*table{}}
}

// Reset empties the shelf and gives it so many bytes.
func (s *Shelf) Reset(limit int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, p := range s.pieces {
		p.at = -1
	}
	s.pieces, s.index, s.tables, s.size, s.limit = nil, newIndex(), map[query.Scope]*table{}, 0, limit
}

// Size is the memory in use.
func (s *Shelf) Size() int {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.size
}

// Put stores a query's rows, or its groups if the label's family is not the query's own. The piece
// takes the place and the popularity of those that it outdates.
func (s *Shelf) Put(q *query.Query, label Label, sheet answer.Sheet, outdates ...*Piece) {
	p := &Piece{Label: label, count: len(sheet.Rows)}
	p.own = pieceOverhead + label.Family.Size() + label.Filter.Region.Size() + stamps.SlotSize*(len(label.Sources)+len(label.Terms))
	var identities [][]answer.Rank
	if label.Family != q.Family {
		p.groups, p.own = sheet, p.own+sheet.Size()
	} else if identities = identitiesOf(q, sheet); identities == nil {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if p.own+sheet.Size() > s.limit/2 {
		return
	}
	if identities != nil {
		s.hold(p, q, sheet, identities)
	}
	s.index.add(p, q)
	p.own += pointerSize*len(p.rows) + entrySize*len(p.entries)
	p.at, s.pieces, s.size = len(s.pieces), append(s.pieces, p), s.size+p.own
	for _, old := range outdates {
		p.uses = max(p.uses, old.uses)
		s.remove(old)
	}
	s.policy.Used(p)
	s.makeRoom(label.Checked)
}

// makeRoom also looks at two pieces in turn, and so finds the expired ones faster than new ones come.
func (s *Shelf) makeRoom(now mono.Time) {
	for range min(2, len(s.pieces)) {
		if s.swept = (s.swept + 1) % len(s.pieces); s.pieces[s.swept].Expires < now {
			s.remove(s.pieces[s.swept])
		}
	}
	for s.size > s.limit && len(s.pieces) > 0 {
		s.remove(s.policy.Victim(s.pieces))
	}
}

// Drop takes pieces off the shelf. Whoever has one can still read it.
func (s *Shelf) Drop(pieces ...*Piece) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, p := range pieces {
		s.remove(p)
	}
}

func (s *Shelf) remove(p *Piece) {
	if p.at < 0 {
		return
	}
	last := len(s.pieces) - 1
	s.pieces[p.at], s.pieces[last].at = s.pieces[last], p.at
	s.pieces, p.at, s.size = slices.Delete(s.pieces, last, last+1), -1, s.size-p.own
	s.index.remove(p)
	s.release(p)
}

// Used counts pieces as having helped to answer.
func (s *Shelf) Used(pieces ...*Piece) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, p := range pieces {
		if p.at >= 0 {
			s.policy.Used(p)
		}
	}
}

// Near finds some of a family's pieces that may have rows which the query's Filter admits.
func (s *Shelf) Near(family query.Family, q *query.Query) []*Piece {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.index.near(family, q.Filter)
}
