package reach

import (
	"slices"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/catalog"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/pins"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/rowkey"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/stamps"
)

// maxPinnedSlots keeps the check of an entry short.
const maxPinnedSlots = 256

// Narrowed are the stamps that make one execution's answer stale. It has no Slots if they are just those of the Sources.
type Narrowed struct {
	Slots stamps.Set
	// found are enough for an answer that has a row for each of its keys, since no new row can have one of them.
	found stamps.Set
	keys  uint64
}

// OfRows is Slots, or fewer of them, for an answer with so many rows.
func (n Narrowed) OfRows(rows uint64) stamps.Set {
	if n.found != nil && rows == n.keys {
		return n.found
	}
	return n.Slots
}

// numbersRows reports whether a column is the whole primary key, and the server makes its values.
func numbersRows(column rowkey.Column, table *catalog.Table) bool {
	return column.AutoIncrement && slices.Equal(table.Primary(), []string{column.Name})
}

// Narrow takes an execution's values into account.
func (s *Sources) Narrow(bound *pins.Bound, schema string) (n Narrowed) {
	pinned := s.Pins(bound, schema)
	if len(pinned) == 0 {
		return n
	}
	var set, unborn stamps.Set
	for _, mark := range s.Marks {
		if pinned[mark.Table] == nil || mark.Aspect == Keys {
			set = set.Add(mark.slot())
			continue
		}
		set = set.Add(Mark{Table: mark.Table, Aspect: Whole}.slot())
		for _, pin := range pinned[mark.Table] {
			set = set.Add(mark.anyKey(pin.Column.Name)).Add(mark.atKeys(pin)...)
			if mark.Aspect == Rows && pin.Column.AutoIncrement {
				unborn, n.keys = unborn.Add(mark.newKey(pin.Column.Name)), uint64(len(pin.Keys))
			}
		}
		if len(set) > maxPinnedSlots {
			return Narrowed{}
		}
	}
	if unborn != nil && len(bound.Tables) == 1 && !bound.Sums {
		n.found = slices.Clone(set)
	}
	n.Slots = set.Add(unborn...)
	return n
}
