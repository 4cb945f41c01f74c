package reach

import (
	"slices"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/catalog"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/journal"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/rowkey"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/stamps"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
)

// Targets is what a statement may change.
type Targets struct {
	Marks []Mark
	// Effects are the statement's own, and those of the views and triggers that it runs.
	Effects statement.Effect
	// Undescribed says that it reads a table which, for all we know, is a view that runs stored code.
	Undescribed bool
	// Pins are what is known of the written rows' keys.
	Pins []Pin
	// Question, if it is answered, tells more of them.
	Question *Question

	tables    map[statement.Name]*catalog.Table // that are marked
	triggered bool
	plain     bool // the server's count of affected rows tells all
	adds      bool // it is a plain INSERT, which changes no row that was there
	unchanged bool
	generated *rowkey.Column // whose key only the server's answer tells
	lookup    Lookup
	steps     int
}

// Slots are the stamps that the statement must set. It is empty for one that only reads.
func (t *Targets) Slots() stamps.Set {
	var set stamps.Set
	switch {
	case t.Effects.Has(statement.WritesAnything | statement.ChangesSchema):
		set = stamps.Set{stamps.Everything, stamps.AnyWrite}
	case len(t.Marks) > 0:
		// Even a write that changed nothing counts as one: the page that made it must not be taken for read-only.
		set = stamps.Set{stamps.AnyWrite}
		for _, mark := range t.Marks {
			set = append(set, t.slotsOf(mark)...)
		}
		set = stamps.SetOf(set)
	}
	if t.Effects.Has(statement.ChangesSchema) {
		set = set.Add(stamps.Schema)
	}
	if t.Effects.Has(statement.ChangesAccess) {
		set = set.Add(stamps.Access)
	}
	return set
}

func (t *Targets) slotsOf(mark Mark) []stamps.Slot {
	if t.unchanged {
		return nil
	}
	slots := []stamps.Slot{mark.slot()}
	if mark.Aspect == Keys {
		return slots
	}
	for _, column := range t.tables[mark.Table].Keys {
		if at := slices.IndexFunc(t.Pins, func(p Pin) bool { return p.Column.Name == column.Name }); at >= 0 {
			slots = append(slots, mark.atKeys(t.Pins[at])...)
		} else if t.generated != nil && t.generated.Name == column.Name && numbersRows(column, t.tables[mark.Table]) {
			slots = append(slots, mark.newKey(column.Name))
		} else {
			slots = append(slots, mark.anyKey(column.Name))
		}
	}
	return slots
}

// Changes are the Slots by table. A write of unknown reach goes under the one table that it names.
func (t *Targets) Changes(st *statement.Statement, schema string) (changes journal.Changes) {
	for _, mark := range t.Marks {
		changes = changes.Add(journal.Change{Table: mark.Table, Slots: t.slotsOf(mark)})
	}
	if !t.Effects.Has(statement.WritesAnything | statement.ChangesSchema) {
		return changes
	}
	unknown := journal.Change{Slots: stamps.Set{stamps.Everything}}
	if len(changes) == 0 && len(st.Writes) == 1 && !st.Effects.Has(statement.WritesAnything|statement.ChangesSchema) {
		unknown.Table = st.Writes[0].Table.In(schema)
	}
	return changes.Add(unknown)
}

// OfStatement finds the targets of a statement that runs in a schema. Writes to the connection's
// temporary tables concern nobody else. One that hides a real table may have gone unnoticed, though.
func OfStatement(st *statement.Statement, schema string, temporary []statement.Name, lookup Lookup) Targets {
	t := Targets{Effects: st.Effects, lookup: lookup}
	for _, write := range st.Writes {
		if name := write.Table.In(schema); !slices.Contains(temporary, name) || !is(t.describe(name), catalog.Missing) {
			t.write(write, schema)
		}
	}
	t.views(&st.Reads, schema)
	if st.Temporary != nil && slices.ContainsFunc(st.Reads.Tables, func(model statement.Name) bool {
		return is(t.describe(model.In(schema)), catalog.Foreign)
	}) {
		t.Effects |= statement.Obscures // A copy of a MERGE table writes to the same parts.
	}
	return t
}

func is(table *catalog.Table, kind catalog.Kind) bool { return table != nil && table.Kind == kind }

// views finds stored code that is run by reading.
func (t *Targets) views(reads *statement.Reads, schema string) {
	for _, written := range reads.Tables {
		name := written.In(schema)
		switch table := t.describe(name); {
		case table == nil && !catalog.IsSystem(name.Schema):
			t.Undescribed = true
		case is(table, catalog.View):
			t.Effects |= table.Effects
			t.views(&table.Definition, name.Schema)
		}
	}
}

func (t *Targets) describe(name statement.Name) *catalog.Table {
	if t.steps++; t.steps > maxSteps {
		t.Effects |= statement.WritesAnything
		return nil
	}
	if name.Schema == "" || catalog.IsSystem(name.Schema) {
		return nil
	}
	return t.lookup(name)
}

func (t *Targets) write(write statement.Write, schema string) {
	name := write.Table.In(schema)
	table := t.describe(name)
	if table == nil || table.Kind != catalog.Base || !table.Complete {
		t.Effects |= statement.WritesAnything
		return
	}
	wholeRows := table.WholeRows || write.Columns == nil
	for _, trigger := range table.Triggers {
		if trigger.On&write.Changes == 0 {
			continue
		}
		t.triggered, wholeRows = true, true // It may set any column of the row.
		t.Effects |= trigger.Effects
		t.views(&trigger.Reads, name.Schema)
		for _, further := range trigger.Writes {
			t.write(further, name.Schema)
		}
	}
	t.mark(name, table, write, wholeRows)
}

func (t *Targets) mark(name statement.Name, table *catalog.Table, write statement.Write, wholeRows bool) {
	if t.tables == nil {
		t.tables = map[statement.Name]*catalog.Table{}
	}
	t.tables[name] = table
	columns := slices.Concat(write.Columns, table.Derived)
	// A column that the description lacks is _rowid, or shows that the description is out of date.
	wholeRows = wholeRows || slices.ContainsFunc(write.Columns, func(column string) bool { return !slices.Contains(table.Columns, column) })
	changesKey := wholeRows || slices.ContainsFunc(table.Indexes, func(index catalog.Index) bool {
		return slices.ContainsFunc(index.Columns, func(column string) bool { return slices.Contains(columns, column) })
	})
	if write.Changes&statement.Delete != 0 || write.Changes&statement.Update != 0 && changesKey {
		t.Marks = append(t.Marks, Mark{Table: name, Aspect: Keys})
	}
	if write.Changes != statement.Update || wholeRows {
		t.Marks = append(t.Marks, Mark{Table: name, Aspect: Rows})
		return
	}
	t.Marks = append(t.Marks, Mark{Table: name, Aspect: AnyColumn})
	for _, column := range columns {
		t.Marks = append(t.Marks, Mark{name, Column, column})
	}
}
