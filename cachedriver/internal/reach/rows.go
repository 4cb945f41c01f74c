package reach

import (
	"slices"
	"strconv"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/catalog"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/growth"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/numbered"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/pins"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/rowkey"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
)

// Outcome is what the server's OK says of a write.
type Outcome struct{ Affected, InsertID uint64 }

// Pin narrows a write of one table, which runs no trigger, to the keys that its rows have before and after it.
func (t *Targets) Pin(bound *pins.Bound, schema string) {
	if t.triggered || len(t.Marks) == 0 || t.Effects.Has(statement.WritesAnything|statement.ChangesSchema) {
		return
	}
	all := mentions(bound, schema, t.describe)
	if len(all) != 1 || slices.ContainsFunc(t.Marks, func(m Mark) bool { return m.Table != all[0].name }) {
		return
	}
	m := &all[0]
	t.plain, t.adds, t.Question = true, bound.Inserts && !bound.Collides, questionOf(bound, m)
	for _, column := range m.table.Keys {
		keys, known := updatedKeys(column, bound, m)
		if bound.Inserts {
			keys, known = t.insertedKeys(column, bound, m.table)
		}
		if known {
			t.Pins = append(t.Pins, Pin{column, keys})
		}
	}
}

// AwaitsCommit reports whether a pinned write that runs in a transaction neither ends it nor shows before its end.
func (t *Targets) AwaitsCommit() bool { return t.plain && t.tables[t.Marks[0].Table].LocksRows }

func updatedKeys(column rowkey.Column, bound *pins.Bound, m *mention) (keys []string, known bool) {
	before := m.pin(column.Name)
	if before == nil {
		return nil, false
	}
	after, known := keysOf(column.Stored, bound, assigned(column, bound))
	return slices.Concat(before.Keys, after), known
}

func assigned(column rowkey.Column, bound *pins.Bound) (operands []numbered.Operand) {
	for _, a := range bound.Assignments {
		if a.Column == column.Name {
			operands = append(operands, a.Value)
		}
	}
	return operands
}

func (t *Targets) insertedKeys(column rowkey.Column, bound *pins.Bound, table *catalog.Table) (keys []string, known bool) {
	names := bound.Columns
	if names == nil {
		names = table.Positional
	}
	if bound.Rows == nil || bound.Collides && !decidesCollisions(column, table) {
		return nil, false
	}
	at, operands := slices.Index(names, column.Name), assigned(column, bound)
	for _, row := range bound.Rows {
		switch {
		case len(row) != len(names) || len(row) == 0:
			return nil, false
		case at < 0 && column.AutoIncrement, at >= 0 && column.Generates(bound.Value(row[at])):
			if len(bound.Rows) == 1 && !bound.Collides {
				t.generated = &column
			}
			return nil, false
		case at < 0:
			return nil, false
		}
		operands = append(operands, row[at])
	}
	return keysOf(column.Stored, bound, operands)
}

// decidesCollisions reports whether a row that a new one collides with must have the same value in the column.
func decidesCollisions(column rowkey.Column, table *catalog.Table) bool {
	return !slices.ContainsFunc(table.Indexes, func(index catalog.Index) bool {
		return index.Unique && (index.Prefixed || !slices.Contains(index.Columns, column.Name))
	})
}

// Settle takes in what the write turned out to do, and reports whether that narrows it.
func (t *Targets) Settle(o Outcome) bool {
	switch {
	case t.plain && o.Affected == 0:
		t.unchanged = true
	case t.generated != nil && o.InsertID > 0 && o.InsertID <= uint64(t.generated.Max):
		t.Pins = append(t.Pins, Pin{*t.generated, []string{strconv.FormatUint(o.InsertID, 10)}})
	default:
		return false
	}
	return true
}

// Inserts is nil unless all that a write did was to add rows whose primary keys start with known integers.
func (t *Targets) Inserts() (inserts []growth.Insert) {
	if !t.adds || t.unchanged {
		return nil
	}
	name := t.Marks[0].Table
	primary := t.tables[name].Primary()
	for _, pin := range t.Pins {
		if len(primary) > 0 && pin.Column.Name == primary[0] && !pin.Column.Textual {
			for _, key := range pin.Keys {
				number, _ := strconv.ParseInt(key, 10, 64)
				inserts = append(inserts, growth.Insert{Table: Ledger(name), Key: number})
			}
		}
	}
	return inserts
}
