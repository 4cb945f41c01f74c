// Package region is the algebra of conditions: which rows one admits, and what is left of it without another.
package region

import (
	"slices"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/datum"
)

// maxBoxes bounds the time that any operation takes.
const maxBoxes = 32

// Column numbers the columns of a statement's tables.
type Column uint16

// Side bounds one column.
type Side struct {
	Column   Column
	Nullable bool
	Set      Set
}

// box holds the rows that meet all of its sides, of which a column has one at most.
type box []Side

// Region holds the rows that are in any of its boxes. The zero value holds none.
type Region []box

// All holds every row.
func All() Region { return Region{nil} }

// Of holds the rows that meet one side.
func Of(side Side) Region {
	if side.Set = side.Set.within(side.everything()); len(side.Set) == 0 {
		return nil
	}
	return Region{{side}}
}

func (s Side) everything() Set {
	if s.Nullable {
		return Set{{bottom, top}}
	}
	return Values()
}

func (b box) find(column Column) int {
	return slices.IndexFunc(b, func(s Side) bool { return s.Column == column })
}

// along is what the box allows in a side's column.
func (b box) along(side Side) Set {
	if at := b.find(side.Column); at >= 0 {
		return b[at].Set
	}
	return side.everything()
}

func (b box) with(side Side, set Set) box {
	side.Set = set
	changed := slices.Clone(b)
	if at := b.find(side.Column); at >= 0 {
		changed[at] = side
		return changed
	}
	return append(changed, side)
}

func (b box) and(other box) (common box, meets bool) {
	for _, side := range other {
		set := b.along(side).within(side.Set)
		if len(set) == 0 {
			return nil, false
		}
		b = b.with(side, set)
	}
	return b, true
}

func (b box) without(other box) (rest Region) {
	if _, meets := b.and(other); !meets {
		return Region{b}
	}
	for _, side := range other {
		if outside := b.along(side).without(side.Set); len(outside) > 0 {
			rest, b = append(rest, b.with(side, outside)), b.with(side, b.along(side).within(side.Set))
		}
	}
	return rest
}

// And is false, like Or and Without, if the result would be too intricate.
func (r Region) And(other Region) (common Region, ok bool) {
	for _, a := range r {
		for _, b := range other {
			if both, meets := a.and(b); meets {
				common = append(common, both)
			}
		}
	}
	return common, len(common) <= maxBoxes
}

// Or is the union of two regions.
func (r Region) Or(other Region) (Region, bool) {
	if len(r) == 1 && len(other) == 1 && len(r[0]) == 1 && len(other[0]) == 1 && r[0][0].Column == other[0][0].Column {
		return Region{r[0].with(r[0][0], r[0][0].Set.With(other[0][0].Set))}, true
	}
	return slices.Concat(r, other), len(r)+len(other) <= maxBoxes
}

// Without holds the rows of r that are not in other, those where its condition is NULL included.
func (r Region) Without(other Region) (Region, bool) {
	for _, cut := range other {
		var rest Region
		for _, b := range r {
			if rest = append(rest, b.without(cut)...); len(rest) > maxBoxes {
				return nil, false
			}
		}
		r = rest
	}
	return r, true
}

// Meets reports whether some row can be in both regions.
func (r Region) Meets(other Region) bool {
	common, _ := r.And(other)
	return len(common) > 0
}

// Covers is true only if every row of other is in r.
func (r Region) Covers(other Region) bool {
	rest, ok := other.Without(r)
	return ok && len(rest) == 0
}

// Has reports whether a row, given by the keys of its values, is in the region.
func (r Region) Has(key func(Column) datum.Key) bool {
	return slices.ContainsFunc(r, func(b box) bool {
		return !slices.ContainsFunc(b, func(s Side) bool { return !s.Set.has(key(s.Column)) })
	})
}

// Columns are those that Has asks for.
func (r Region) Columns() (columns []Column) {
	for _, b := range r {
		for _, side := range b {
			if !slices.Contains(columns, side.Column) {
				columns = append(columns, side.Column)
			}
		}
	}
	return columns
}

// Hull has a side for each column that every box bounds. All of the region's rows meet them.
func (r Region) Hull() (sides []Side) {
	if len(r) == 0 {
		return nil
	}
	for _, side := range r[0] {
		if !slices.ContainsFunc(r, func(b box) bool { return b.find(side.Column) < 0 }) {
			for _, b := range r[1:] {
				side.Set = side.Set.With(b.along(side))
			}
			sides = append(sides, side)
		}
	}
	return sides
}

// Size is about the memory that a region takes.
func (r Region) Size() (bytes int) {
	for _, b := range r {
		for _, side := range b {
			for _, i := range side.Set {
				bytes += 112 + len(i.low.key) + len(i.high.key) + len(i.low.literal) + len(i.high.literal)
			}
		}
	}
	return bytes
}
