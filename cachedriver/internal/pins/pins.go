// Package pins finds the values to which a statement pins its tables' columns.
package pins

import (
	"github.com/maypok86/otter/v2"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/numbered"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/rowkey"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/sqltext"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
)

const memoSize = 4 << 20

// Table is one mention of a table.
type Table struct {
	Name  statement.Name
	Alias string // its name, if it has no other
}

// Column is a column as a statement names it.
type Column struct{ Qualifier, Name string }

// Equality says that a column equals one of Values, or else Other.
type Equality struct {
	Column
	Values []numbered.Operand
	Other  Column
	// It rules out rows of the tables from First to Last. The rest are an outer join's preserved side, or join later.
	First, Last int
}

// Assignment sets a column, in an UPDATE or on a duplicate key.
type Assignment struct {
	Column string
	Value  numbered.Operand
}

// Plan is the structure of a SELECT without subqueries, or of a write to one table.
type Plan struct {
	Tables      []Table
	Equalities  []Equality
	Assignments []Assignment
	// Conditions has the columns of each one that is joined by AND. A write's LIMIT counts as one with none.
	Conditions [][]string
	// Sums says that a SELECT may send a row that is none of its tables'.
	Sums bool

	Inserts bool
	// Collides says that an insert may change or delete a row with the same unique key.
	Collides bool
	Columns  []string             // nil for all
	Rows     [][]numbered.Operand // nil if they come from a SELECT
}

// Bound is a plan with one execution's values. A nil one pins nothing.
type Bound struct {
	*Plan
	numbered.Values
}

// Memo parses each numbered text once.
type Memo struct{ plans *otter.Cache[string, *Plan] }

// NewMemo makes an empty Memo that holds about 4 MB.
func NewMemo() *Memo {
	return &Memo{otter.Must(&otter.Options[string, *Plan]{
		MaximumWeight: memoSize,
		Weigher:       func(text string, _ *Plan) uint32 { return uint32(256 + 8*len(text)) },
	})}
}

// Bind reads a statement. Parameters that are not given are unknown.
func (m *Memo) Bind(text []byte, mode sqltext.Mode, parameters []rowkey.Value) *Bound {
	key, values, ok := numbered.Text(text, mode, parameters)
	if !ok {
		return nil
	}
	plan, known := m.plans.GetIfPresent(key)
	if !known {
		plan = planOf(statement.Parse(key))
		m.plans.Set(key, plan)
	}
	if plan == nil {
		return nil
	}
	return &Bound{plan, values}
}
