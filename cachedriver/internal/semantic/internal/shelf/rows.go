package shelf

import (
	"math/bits"
	"slices"
	"strings"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/datum"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/answer"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/query"
)

const (
	pointerSize = 8
	// rowOverhead is the row and its place in its table's map.
	rowOverhead = 176
)

// table has the latest version of each row that some piece holds.
type table struct {
	scope query.Scope
	rows  map[answer.Rank]*row
}

// columns is a set of one table's columns.
type columns uint64

func columnsOf(terms []query.Term, table int) (set columns) {
	for _, term := range terms {
		if its, index := term.Place(); its == table {
			set |= 1 << index
		}
	}
	return set
}

// row is one version of a table's row. It gains the columns of each new holder, and a holder vouches only for its own.
type row struct {
	table    *table
	identity answer.Rank
	columns  columns
	cells    []datum.Cell // in the order of the columns
	size     int
	holders  int
	recent   [3]holder
}

type holder struct {
	piece   *Piece
	columns columns
}

func (r *row) place(index int) int { return bits.OnesCount64(uint64(r.columns) & (1<<index - 1)) }

func (r *row) has(index int) bool { return r.columns&(1<<index) != 0 }

// identitiesOf has a list for each table. It is nil if some row cannot be told from others.
func identitiesOf(q *query.Query, sheet answer.Sheet) (all [][]answer.Rank) {
	for _, table := range q.Tables {
		identities, ok := sheet.Identities(q, table.Primary)
		if !ok {
			return nil
		}
		all = append(all, identities)
	}
	return all
}

// part is where one table's columns stand in a sheet.
type part struct {
	columns         columns
	indexes, places []int
}

func partOf(terms []query.Term, table int) (p part) {
	for place, term := range terms {
		if its, index := term.Place(); its == table && p.columns&(1<<index) == 0 {
			p.columns, p.indexes, p.places = p.columns|1<<index, append(p.indexes, index), append(p.places, place)
		}
	}
	return p
}

func (s *Shelf) hold(p *Piece, q *query.Query, sheet answer.Sheet, identities [][]answer.Rank) {
	p.rows = make([]*row, len(sheet.Rows)*len(q.Tables))
	for at, mention := range q.Tables {
		its := partOf(sheet.Terms, at)
		for i, cells := range sheet.Rows {
			r := s.version(mention.Scope, identities[at][i], its, cells)
			s.size += r.widen(its, cells)
			if r.holders++; r.recent[0].piece != p {
				r.recent = [...]holder{{p, its.columns}, r.recent[0], r.recent[1]}
			}
			p.rows[i*len(q.Tables)+at] = r
		}
	}
}

// version finds the row, or starts a new one if it has changed. The old one stays with its holders.
func (s *Shelf) version(scope query.Scope, identity answer.Rank, its part, cells []datum.Cell) *row {
	t := s.tables[scope]
	if t == nil {
		t = &table{scope, map[answer.Rank]*row{}}
		s.tables[scope] = t
	}
	r := t.rows[identity]
	if r == nil || !r.agrees(its, cells) {
		r = &row{table: t, identity: identity, size: rowOverhead + len(identity)}
		t.rows[identity], s.size = r, s.size+r.size
	}
	return r
}

func (r *row) agrees(its part, cells []datum.Cell) bool {
	for i, index := range its.indexes {
		if r.has(index) && r.cells[r.place(index)] != cells[its.places[i]] {
			return false
		}
	}
	return true
}

// widen copies the text, which would otherwise keep all of its packet in memory.
func (r *row) widen(its part, cells []datum.Cell) (grown int) {
	r.cells = slices.Grow(r.cells, bits.OnesCount64(uint64(its.columns&^r.columns)))
	for i, index := range its.indexes {
		if cell := cells[its.places[i]]; !r.has(index) {
			cell.Text = strings.Clone(cell.Text)
			r.cells, r.columns = slices.Insert(r.cells, r.place(index), cell), r.columns|1<<index
			grown += cell.Size()
		}
	}
	r.size += grown
	return grown
}

func (s *Shelf) release(p *Piece) {
	for _, r := range p.rows {
		for i := range r.recent {
			if r.recent[i].piece == p {
				r.recent[i] = holder{}
			}
		}
		if r.holders--; r.holders > 0 {
			continue
		}
		if s.size -= r.size; r.table.rows[r.identity] == r {
			delete(r.table.rows, r.identity)
		}
		if len(r.table.rows) == 0 && s.tables[r.table.scope] == r.table {
			delete(s.tables, r.table.scope)
		}
	}
}

// Read gives some of a piece's terms.
func (s *Shelf) Read(p *Piece, terms []query.Term) answer.Sheet {
	if p.groups.Terms != nil {
		return p.groups.Project(terms)
	}
	sheet, tables := answer.Blank(terms, p.count), len(p.rows)/max(p.count, 1)
	s.mu.RLock()
	defer s.mu.RUnlock()
	for i, cells := range sheet.Rows {
		fill(cells, terms, p.rows[i*tables:])
	}
	return sheet
}

func fill(cells []datum.Cell, terms []query.Term, rows []*row) {
	for at, term := range terms {
		table, index := term.Place()
		cells[at] = rows[table].cells[rows[table].place(index)]
	}
}

// Row finds a row of a query's one table by its primary key, with the latest pieces that hold all these
// terms of it. Held says that the row is there, if only with other columns.
func (s *Shelf) Row(q *query.Query, key datum.Key, terms []query.Term) (cells []datum.Cell, holders []*Piece, held bool) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	var r *row
	if t := s.tables[q.Tables[0].Scope]; t != nil {
		r = t.rows[answer.RankOf(key)]
	}
	if r == nil {
		return nil, nil, false
	}
	wanted := columnsOf(terms, 0)
	for _, h := range r.recent {
		if h.piece != nil && wanted&^h.columns == 0 {
			holders = append(holders, h.piece)
		}
	}
	if holders != nil {
		cells = make([]datum.Cell, len(terms))
		fill(cells, terms, []*row{r})
	}
	return cells, holders, true
}
