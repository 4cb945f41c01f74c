package reach

import (
	"slices"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/catalog"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/pins"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/rowkey"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
)

// Question is for the other keys of the one row that a write names by its primary key.
// Its answer holds only if the row stays locked from then until the write.
type Question struct {
	Table   statement.Name
	Primary string
	Value   string // in decimal
	// Unknown are the columns to read, with the keys that the write assigns to them.
	Unknown []Pin
}

// questionOf is nil if there is nothing to learn, or no lock to keep it true.
func questionOf(bound *pins.Bound, m *mention) *Question {
	key := m.table.Primary()
	if len(key) != 1 || bound.Inserts || !m.table.LocksRows || !statement.IsASCII(m.name.Schema+m.name.Table) {
		return nil
	}
	primary := m.pin(key[0])
	if primary == nil || primary.Column.Textual || len(primary.Keys) != 1 || !reachesRow(bound, m.table, primary.Column.Name) {
		return nil
	}
	q := Question{Table: m.name, Primary: primary.Column.Name, Value: primary.Keys[0]}
	for _, column := range m.table.Keys {
		if after, known := keysOf(column.Stored, bound, assigned(column, bound)); known && m.pin(column.Name) == nil {
			q.Unknown = append(q.Unknown, Pin{column, after})
		}
	}
	if q.Unknown == nil {
		return nil
	}
	return &q
}

// reachesRow is false of a write that the server may settle without locking the row, as with "AND 0 = 1".
func reachesRow(bound *pins.Bound, table *catalog.Table, primary string) bool {
	onPrimary := 0
	for _, columns := range bound.Conditions {
		if len(columns) == 0 {
			return false
		} else if slices.Contains(columns, primary) {
			onPrimary++
		}
	}
	return onPrimary == 1 && !slices.ContainsFunc(bound.Assignments, func(a pins.Assignment) bool { return !slices.Contains(table.Columns, a.Column) })
}

// Answer takes in the row's stored values in the Question's columns. NULL is empty.
func (t *Targets) Answer(values []string) {
	for i, pin := range t.Question.Unknown {
		value := rowkey.Value{Kind: rowkey.Integer, Text: values[i]}
		if pin.Column.Textual {
			value.Kind = rowkey.Text
		} else if value.Text == "" {
			value.Kind = rowkey.Null
		}
		if before, known := pin.Column.Compared(value); known {
			t.Pins = append(t.Pins, Pin{pin.Column, slices.Concat(before, pin.Keys)})
		}
	}
}
