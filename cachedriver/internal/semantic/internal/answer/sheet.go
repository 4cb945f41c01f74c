// Package answer does with rows what the database would: it filters, groups, sorts and trims them.
// Each step is false if it meets a value whose comparison it cannot reproduce.
package answer

import (
	"slices"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/datum"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/query"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/region"
)

// Sheet is rows, or groups, with a cell for each term. Its rows are shared, and so never changed.
type Sheet struct {
	Terms []query.Term
	Rows  [][]datum.Cell
}

// Blank makes a sheet for its maker to fill in.
func Blank(terms []query.Term, count int) Sheet {
	rows, cells := make([][]datum.Cell, count), make([]datum.Cell, count*len(terms))
	for i := range rows {
		rows[i], cells = cells[:len(terms):len(terms)], cells[len(terms):]
	}
	return Sheet{terms, rows}
}

// Size is the memory that its cells take.
func (s Sheet) Size() (size int) {
	for _, row := range s.Rows {
		for _, cell := range row {
			size += cell.Size()
		}
	}
	return size
}

// Fits reports whether a projection's text would take no more than so many bytes.
func (s Sheet) Fits(terms []query.Term, bytes int) bool {
	places := s.places(terms)
	for i := 0; i < len(s.Rows) && bytes >= 0; i++ {
		for _, place := range places {
			bytes -= 1 + len(s.Rows[i][place].Text)
		}
	}
	return bytes >= 0
}

func (s Sheet) places(terms []query.Term) []int {
	places := make([]int, len(terms))
	for i, term := range terms {
		places[i] = slices.Index(s.Terms, term)
	}
	return places
}

// Project keeps some of the terms, in a new order.
func (s Sheet) Project(terms []query.Term) Sheet {
	if slices.Equal(terms, s.Terms) {
		return s
	}
	projected, places := Blank(terms, len(s.Rows)), s.places(terms)
	for i, row := range s.Rows {
		for to, from := range places {
			projected.Rows[i][to] = row[from]
		}
	}
	return projected
}

// With appends the rows of a sheet that has at least the same terms.
func (s Sheet) With(other Sheet) Sheet {
	return Sheet{s.Terms, slices.Concat(s.Rows, other.Project(s.Terms).Rows)}
}

// Filter keeps the rows that the query's Filter admits.
func (s Sheet) Filter(q *query.Query) (Sheet, bool) {
	columns := q.Filter.Region.Columns()
	keys, kept := make([]datum.Key, len(columns)), Sheet{Terms: s.Terms}
	keyOf := func(column region.Column) datum.Key { return keys[slices.Index(columns, column)] }
	for _, row := range s.Rows {
		admitted, known := s.likes(q, row)
		for i := 0; i < len(columns) && known && admitted; i++ {
			term := query.Term{Column: columns[i]}
			keys[i], known = q.Type(term).Key(row[slices.Index(s.Terms, term)])
		}
		if !known {
			return Sheet{}, false
		}
		if admitted && q.Filter.Region.Has(keyOf) {
			kept.Rows = append(kept.Rows, row)
		}
	}
	return kept, true
}

func (s Sheet) likes(q *query.Query, row []datum.Cell) (admitted, known bool) {
	for _, like := range q.Filter.Likes {
		term := query.Term{Column: like.Column}
		if starts, known := q.Type(term).Starts(row[slices.Index(s.Terms, term)], like.Prefix); !starts {
			return false, known
		}
	}
	return true, true
}
