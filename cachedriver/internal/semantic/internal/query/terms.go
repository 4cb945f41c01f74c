package query

import (
	"fmt"
	"slices"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/datum"
)

// Union is terms followed by those of more that it lacks.
func Union(terms []Term, more ...Term) []Term {
	terms = slices.Clip(terms)
	for _, term := range more {
		if !slices.Contains(terms, term) {
			terms = append(terms, term)
		}
	}
	return terms
}

// Includes reports whether terms has all of wanted.
func Includes(terms, wanted []Term) bool {
	return !slices.ContainsFunc(wanted, func(t Term) bool { return !slices.Contains(terms, t) })
}

// ShownTerms are the terms that the answer is made of, or arranged by.
func (q *Query) ShownTerms() []Term {
	terms := Union(q.GroupBy, q.Output...)
	for _, sort := range q.Order {
		terms = Union(terms, sort.Term)
	}
	return terms
}

// RowTerms are the columns that rows must have to answer the query.
func (q *Query) RowTerms() (terms []Term) {
	for _, table := range q.Tables {
		terms = Union(terms, table.Primary...)
	}
	for _, column := range q.Filter.Region.Columns() {
		terms = Union(terms, Term{Column: column})
	}
	for _, like := range q.Filter.Likes {
		terms = Union(terms, Term{Column: like.Column})
	}
	for _, term := range q.ShownTerms() {
		if term.Function != CountRows {
			terms = Union(terms, Term{Column: term.Column})
		}
	}
	return terms
}

// WholeRow are the terms of a * of the first table.
func (q *Query) WholeRow() []Term {
	terms, _ := q.star(0)
	return terms
}

func (q *Query) star(table int) (terms []Term, whole bool) {
	description := q.Tables[table].description
	for _, name := range description.Positional {
		if index := slices.Index(description.Columns, name); index < MaxColumns {
			terms = append(terms, Column(table, index))
		}
	}
	return terms, len(terms) == len(description.Positional)
}

// FromGroups reports whether totals can be kept as groups. If the least text is both a and A, only the rows show that.
func (q *Query) FromGroups() bool {
	return q.Totals && q.Subquery == "" && !slices.ContainsFunc(q.ShownTerms(), func(t Term) bool {
		return (t.Function == Min || t.Function == Max) && !q.Type(t).SpellsOneWay()
	})
}

// GroupTerms are what groups must have to answer the query. Counts and sums come with the Bounds of each table.
func (q *Query) GroupTerms() []Term {
	terms := q.ShownTerms()
	for _, term := range q.GroupBy {
		if !q.Type(term).SpellsOneWay() {
			terms = Union(terms, Term{Mixed, term.Column})
		}
	}
	if !Accumulates(terms) {
		return terms
	}
	for table := range q.Tables {
		if lowest, highest := q.Bounds(table); q.Grows(table) {
			terms = Union(terms, lowest, highest)
		}
	}
	return terms
}

// Grows reports whether the keys of a table's new rows can be known.
func (q *Query) Grows(table int) bool {
	return q.Type(q.Tables[table].Primary[0]).Class == datum.Integer
}

// Accumulates reports whether some term would change if a row were taken in twice.
func Accumulates(terms []Term) bool {
	return slices.ContainsFunc(terms, func(t Term) bool { return t.Function == CountRows || t.Function == Count || t.Function == Sum })
}

// Bounds are the terms for the range of a table's keys that a group has taken in.
func (q *Query) Bounds(table int) (lowest, highest Term) {
	column := q.Tables[table].Primary[0].Column
	return Term{Min, column}, Term{Max, column}
}

// GroupFamily is the Family of the query's groups, as opposed to its rows.
func (q *Query) GroupFamily() Family {
	family := q.Family
	family.groups = fmt.Sprint(q.GroupBy)
	return family
}
