package answer

import (
	"slices"
	"strconv"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/datum"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/rowkey"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/query"
)

var zero, one = datum.Cell{Text: "0"}, datum.Cell{Text: "1"}

// Total makes the query's groups out of rows.
func (s Sheet) Total(q *query.Query, terms []query.Term) (Sheet, bool) {
	single := Blank(terms, len(s.Rows))
	for to, term := range terms {
		from := slices.Index(s.Terms, query.Term{Column: term.Column})
		for i, row := range s.Rows {
			switch {
			case term.Function == query.CountRows || term.Function == query.Count && !row[from].Null:
				single.Rows[i][to] = one
			case term.Function == query.Count:
				single.Rows[i][to] = zero
			default:
				single.Rows[i][to] = row[from]
			}
		}
	}
	return single.Combine(q)
}

// Combine merges the groups that have equal keys.
func (s Sheet) Combine(q *query.Query) (Sheet, bool) {
	sorted, ok := s.Sort(q, ascending(q.GroupBy))
	combined := Sheet{Terms: s.Terms}
	for i := 0; ok && i < len(sorted.Rows); i++ {
		if i == 0 || sorted.Ranks[i] != sorted.Ranks[i-1] {
			combined.Rows = append(combined.Rows, slices.Clone(sorted.Rows[i]))
			continue
		}
		group := combined.Rows[len(combined.Rows)-1]
		for at := 0; ok && at < len(group); at++ {
			group[at], ok = merge(s.Terms[at].Function, q.Type(s.Terms[at]), group[at], sorted.Rows[i][at])
		}
	}
	if len(combined.Rows) == 0 && q.GroupBy == nil {
		combined = ofNoRows(s.Terms)
	}
	return combined, ok
}

func ofNoRows(terms []query.Term) Sheet {
	sheet := Blank(terms, 1)
	for at, term := range terms {
		if sheet.Rows[0][at] = zero; term.Function != query.CountRows && term.Function != query.Count {
			sheet.Rows[0][at] = datum.Cell{Null: true}
		}
	}
	return sheet
}

// merge is false where two values are equal but spelled differently, since the server may show either.
func merge(function query.Function, kind datum.Type, a, b datum.Cell) (datum.Cell, bool) {
	switch {
	case function == query.Plain || function == query.Mixed:
		return a, a == b
	case function != query.Min && function != query.Max:
		return kind.Add(a, b)
	case a.Null:
		return b, true
	case b.Null:
		return a, true
	}
	x, knownX := kind.Key(a)
	y, knownY := kind.Key(b)
	if x == y {
		return a, a == b && knownX
	}
	if (x < y) == (function == query.Min) {
		return a, knownX && knownY
	}
	return b, knownX && knownY
}

// Mixed reports whether some group could be shown under more than one spelling.
func (s Sheet) Mixed() bool {
	for at, term := range s.Terms {
		if term.Function == query.Mixed && slices.ContainsFunc(s.Rows, func(row []datum.Cell) bool { return row[at] == one }) {
			return true
		}
	}
	return false
}

// MayHaveCounted reports whether some group may have taken in a table's row with one of these keys already.
// We can hear of an insert after a read that saw it.
func (s Sheet) MayHaveCounted(q *query.Query, table int, keys []int64) bool {
	if len(keys) == 0 || !query.Accumulates(s.Terms) {
		return false
	}
	lowest, highest := q.Bounds(table)
	if !query.Includes(s.Terms, []query.Term{lowest, highest}) {
		return true
	}
	kind, bounds := q.Type(lowest), s.Project([]query.Term{lowest, highest})
	sorted := make([]datum.Key, len(keys))
	for i, key := range keys {
		literal, _ := kind.Literal(rowkey.Value{Kind: rowkey.Integer, Text: strconv.FormatInt(key, 10)})
		sorted[i] = literal.Key
	}
	slices.Sort(sorted)
	return slices.ContainsFunc(bounds.Rows, func(row []datum.Cell) bool {
		low, _ := kind.Key(row[0])
		high, _ := kind.Key(row[1])
		at, _ := slices.BinarySearch(sorted, low)
		return at < len(sorted) && sorted[at] <= high
	})
}
