package reach

import (
	"slices"
	"strings"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/catalog"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/numbered"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/pins"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/rowkey"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
)

// maxKeys of one column are told apart in a statement.
const maxKeys = 100

// Pin says that only rows with one of these keys in a column matter.
type Pin struct {
	Column rowkey.Column
	Keys   []string
}

// mention is one place of a table in a statement.
type mention struct {
	name  statement.Name
	alias string
	table *catalog.Table
	pins  []Pin
}

func (m *mention) pin(column string) *Pin {
	if at := slices.IndexFunc(m.pins, func(p Pin) bool { return p.Column.Name == column }); at >= 0 {
		return &m.pins[at]
	}
	return nil
}

// mentions are nil unless every table is an ordinary one, and fully described.
func mentions(bound *pins.Bound, schema string, lookup Lookup) (all []mention) {
	if bound == nil {
		return nil
	}
	for _, t := range bound.Tables {
		m := mention{name: t.Name.In(schema), alias: t.Alias}
		if m.table = lookup(m.name); !is(m.table, catalog.Base) || !m.table.Complete || m.table.WholeRows {
			return nil
		}
		all = append(all, m)
	}
	for grew := true; grew; {
		grew = false
		for _, e := range bound.Equalities {
			grew = apply(e, bound, all) || grew
		}
	}
	return all
}

// apply reports whether an equality pins one more column.
func apply(e pins.Equality, bound *pins.Bound, all []mention) bool {
	at := owner(e.Column, all)
	if at < e.First || at > e.Last || all[at].pin(e.Name) != nil {
		return false
	}
	column, known := all[at].table.Key(e.Name)
	var keys []string
	switch other := owner(e.Other, all); {
	case !known:
	case e.Values != nil:
		keys, known = keysOf(column.Compared, bound, e.Values)
		known = known && !mixesKinds(bound, e.Values)
	case other >= 0 && other <= e.Last && all[other].pin(e.Other.Name) != nil:
		// Two strings may meet under either's collation, and a string meets a number as one.
		from := all[other].pin(e.Other.Name)
		keys, known = from.Keys, !column.Textual && !from.Column.Textual
	default:
		known = false
	}
	if known {
		all[at].pins = append(all[at].pins, Pin{column, keys})
	}
	return known
}

// mixesKinds is true of a list that a server may compare wholly as doubles, which round.
func mixesKinds(bound *pins.Bound, operands []numbered.Operand) bool {
	has := func(kind rowkey.Kind) bool {
		return slices.ContainsFunc(operands, func(o numbered.Operand) bool { return bound.Value(o).Kind == kind })
	}
	return has(rowkey.Integer) && has(rowkey.Text)
}

// owner is -1 unless exactly one mention can be meant.
func owner(c pins.Column, all []mention) int {
	found := -1
	for i, m := range all {
		if (c.Qualifier == "" || strings.EqualFold(c.Qualifier, m.alias)) && slices.Contains(m.table.Columns, c.Name) {
			if found >= 0 {
				return -1
			}
			found = i
		}
	}
	return found
}

func keysOf(key func(rowkey.Value) ([]string, bool), bound *pins.Bound, operands []numbered.Operand) (all []string, known bool) {
	for _, operand := range operands {
		keys, known := key(bound.Value(operand))
		if !known {
			return nil, false
		}
		all = append(all, keys...)
	}
	slices.Sort(all)
	all = slices.Compact(all)
	return all, len(all) <= maxKeys
}

// best is the pin that most writes are likely to tell apart: a unique key's, or else one that an index starts with.
func (m *mention) best() (pin Pin, has bool) {
	rank := 0
	for _, p := range m.pins {
		for _, index := range m.table.Indexes {
			its := 1
			if index.Columns[0] == p.Column.Name {
				its++
				if index.Unique && len(index.Columns) == 1 {
					its++
				}
			}
			if its > rank {
				pin, rank = p, its
			}
		}
	}
	return pin, rank > 0
}

// Pins has a pin for each mention of the tables that are pinned wherever they are mentioned.
func (s *Sources) Pins(bound *pins.Bound, schema string) map[statement.Name][]Pin {
	if s.AnyWrite || !s.Cacheable() {
		return nil
	}
	pinned, loose := map[statement.Name][]Pin{}, []statement.Name{}
	for _, m := range mentions(bound, schema, s.describe) {
		if pin, has := m.best(); has {
			pinned[m.name] = append(pinned[m.name], pin)
		} else {
			loose = append(loose, m.name)
		}
	}
	for _, name := range loose {
		delete(pinned, name)
	}
	return pinned
}
