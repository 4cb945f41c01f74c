// Package query reads the SELECTs that can be answered from rows, and writes those that fetch the rows.
package query

import (
	"slices"
	"strings"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/catalog"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/datum"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/region"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/store"
)

const (
	maxTables = 8
	// MaxColumns of each table can be used, so that a set of them fits a word.
	MaxColumns = 64
)

// Refusal says, as a clause, why a statement is only ever matched exactly.
type Refusal string

func (r Refusal) Error() string { return string(r) }

// Function is an aggregate.
type Function uint8

// The functions.
const (
	Plain Function = iota // the column itself
	CountRows
	Count
	Sum
	Min
	Max
	Mixed // 1 if a group's values of the column are not all spelled alike
)

// Term is a column, or an aggregate of one.
type Term struct {
	Function Function
	Column   region.Column
}

// Column is the term for a table's column.
func Column(table, index int) Term { return Term{Column: region.Column(table*MaxColumns + index)} }

// Place is the inverse of Column.
func (t Term) Place() (table, index int) {
	return int(t.Column) / MaxColumns, int(t.Column) % MaxColumns
}

// Sort is an item of ORDER BY.
type Sort struct {
	Term
	Descending bool
}

// Like is a condition on the start of a column.
type Like struct {
	Column region.Column
	Prefix datum.Prefix
	sql    string
}

// Filter is the part of a WHERE that we can work out ourselves.
type Filter struct {
	Region region.Region
	Likes  []Like
}

// Loosens reports whether the Likes rule out no row that another filter's admit.
func (f Filter) Loosens(other Filter) bool {
	return !slices.ContainsFunc(f.Likes, func(loose Like) bool {
		return !slices.ContainsFunc(other.Likes, func(tight Like) bool {
			return tight.Column == loose.Column && strings.HasPrefix(string(tight.Prefix), string(loose.Prefix))
		})
	})
}

// Covers is true only if it admits every row that other does.
func (f Filter) Covers(other Filter) bool { return f.Loosens(other) && f.Region.Covers(other.Region) }

// Source is a FROM clause, as one user with one set of settings sees it.
type Source struct {
	viewer store.Key
	from   string
	layout uint64
}

// Family is what statements must share for one's rows to answer another.
type Family struct {
	Source
	fixed  string // the conditions that are not in the Filter
	groups string
}

// Fixed is the part of the WHERE that is beyond the Filter, if any.
func (f Family) Fixed() string { return f.fixed }

// Size is the memory that its text takes.
func (f Family) Size() int { return len(f.from) + len(f.fixed) + len(f.groups) }

// Scope is a table, as one user with one set of settings sees it.
type Scope struct {
	viewer store.Key
	Name   statement.Name
	layout uint64
}

// Table is one mention of a table.
type Table struct {
	Scope
	Primary []Term

	alias       string
	description *catalog.Table
}

// Query is a statement with its names resolved.
type Query struct {
	Family Family
	Tables []Table
	Filter Filter
	// Head is the text of the select list, and Output its terms. Names are empty for those of a *.
	Head   string
	Output []Term
	Names  []string
	// Totals says that it has an aggregate or a GROUP BY.
	Totals  bool
	GroupBy []Term
	Order   []Sort
	// Count is 0 if there is no LIMIT.
	Offset, Count int
	// Subquery gives the number that one condition compares a column with.
	Subquery string

	lossy bool
}

// Type is that of a term's values.
func (q *Query) Type(t Term) datum.Type {
	if t.Function == CountRows || t.Function == Count || t.Function == Mixed {
		return datum.Type{Class: datum.Integer}
	}
	table, index := t.Place()
	kind := q.Tables[table].description.Types[index]
	kind.Lossy = q.lossy
	return kind
}

// Selectivity is 2 for a column that is unique, 1 for one that an index starts with, and else 0.
func (q *Query) Selectivity(column region.Column) (rank int) {
	table, at := Term{Column: column}.Place()
	description := q.Tables[table].description
	for _, index := range description.Indexes {
		if index.Columns[0] == description.Columns[at] {
			if rank = 1; index.Unique && len(index.Columns) == 1 {
				return 2
			}
		}
	}
	return rank
}

// LeavesChoice reports whether a LIMIT is likely to cut rows that have no order, of which the server may send any.
func (q *Query) LeavesChoice() bool {
	return q.Count > 0 && q.Order == nil && (!q.Totals || q.GroupBy != nil) && !slices.ContainsFunc(q.Filter.Region.Hull(), func(side region.Side) bool {
		keys, _ := side.Set.Points()
		return len(keys) == 1 && q.Selectivity(side.Column) == 2
	})
}
