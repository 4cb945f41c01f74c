// Package reach widens what a statement names to all that it depends on or changes: through views,
// triggers, cascades, generated columns and indexes.
package reach

import (
	"strings"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/catalog"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/stamps"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
)

// maxSteps bounds the tables visited for one statement.
const maxSteps = 1000

// Lookup describes a table by its full name, or returns nil if it cannot.
type Lookup func(statement.Name) *catalog.Table

// Aspect is the part of a table that a Mark is about.
type Aspect byte

// The aspects. They are hashed into slots, and so are part of the stored format.
const (
	Rows      Aspect = 'r' // which rows there are, or anything about them
	Column    Aspect = 'c' // one column
	AnyColumn Aspect = '*'
	Keys      Aspect = 'k' // a row deleted or a key changed, either of which may cascade
	Whole     Aspect = 'w' // what reads that are pinned to keys depend on besides, for a purge
)

// Mark is something that writes stamp and reads depend on.
type Mark struct {
	Table  statement.Name
	Aspect Aspect
	Column string
}

func (m Mark) name() string {
	return fold(m.Table.Schema) + "\x00" + fold(m.Table.Table) + "\x00" + string(m.Aspect) + m.Column
}

// slot is stamped by every write of the mark. A read that is pinned by a column depends instead on its
// own keys there, and on anyKey, which the writes stamp that cannot tell their keys in that column.
func (m Mark) slot() stamps.Slot { return stamps.Named(m.name()) }

func (m Mark) anyKey(column string) stamps.Slot { return stamps.Named(m.name() + "\x00" + column) }

// newKey takes the place of anyKey for an insert whose key the server has yet to make. That is the key of no row there is.
func (m Mark) newKey(column string) stamps.Slot {
	return stamps.Named(m.name() + "\x00" + column + "\x00+")
}

func (m Mark) atKeys(pin Pin) []stamps.Slot {
	slots, prefix := make([]stamps.Slot, len(pin.Keys)), m.name()+"\x00"+pin.Column.Name+"\x00"
	for i, key := range pin.Keys {
		slots[i] = stamps.Keyed(prefix + key)
	}
	return slots
}

// Ledger is the slot under which a table's new keys are noted.
func Ledger(name statement.Name) stamps.Slot { return Mark{Table: name, Aspect: Rows}.slot() }

// OfTable is what every read of a table, or of one that it cascades to, depends on.
func OfTable(name statement.Name) stamps.Set {
	return slots([]Mark{{Table: name, Aspect: Rows}, {Table: name, Aspect: Keys}, {Table: name, Aspect: Whole}})
}

// fold gives one form to all names that some server might take for the same table.
func fold(name string) string {
	if !statement.IsASCII(name) {
		return ""
	}
	return strings.ToLower(name)
}

func slots(marks []Mark) (set stamps.Set) {
	for _, mark := range marks {
		set = set.Add(mark.slot())
	}
	return set
}
