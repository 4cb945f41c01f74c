package query

import (
	"slices"
	"strconv"
	"strings"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/region"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/sqltext"
)

// Fetch is a SELECT of our own, from a query's tables and under its fixed conditions.
type Fetch struct {
	// Headed starts it with the query's own select list, so that the server describes those columns.
	Headed bool
	Terms  []Term
	Filter Filter
	// Among, if set, admits only rows with one of these keys in table Of, and with none in the tables before it.
	Among   [][]int64
	Of      int
	Grouped bool
	Order   []Sort
	Limit   int
}

// SQL gives the statement, and the terms of its columns.
func (q *Query) SQL(f Fetch) (text string, terms []Term) {
	var list []string
	if f.Headed {
		list, terms = []string{q.Head}, q.Output
	}
	headed := len(terms)
	terms = Union(terms, f.Terms...)
	list = append(list, q.list(terms[headed:])...)
	var order []string
	for _, sort := range f.Order {
		if order = append(order, q.name(sort.Term)); sort.Descending {
			order[len(order)-1] += " DESC"
		}
	}
	text = "SELECT " + strings.Join(list, ", ") + " FROM " + q.Family.from + clauseOf(" WHERE ", q.conditions(f), " AND ")
	if f.Grouped {
		text += clauseOf(" GROUP BY ", q.list(q.GroupBy), ", ")
	}
	return text + clauseOf(" ORDER BY ", order, ", ") + " LIMIT " + strconv.Itoa(f.Limit), terms
}

func clauseOf(keyword string, items []string, separator string) string {
	if len(items) == 0 {
		return ""
	}
	return keyword + strings.Join(items, separator)
}

func (q *Query) conditions(f Fetch) []string {
	conditions := f.Filter.Region.Conditions(func(column region.Column) string { return q.name(Term{Column: column}) })
	for _, like := range f.Filter.Likes {
		conditions = append(conditions, like.sql)
	}
	// The keys are the best way in. Given a second index, MariaDB 10.11's rowid filter can lose a MyISAM row.
	if f.Among != nil && conditions != nil {
		conditions = []string{"IF(" + strings.Join(conditions, " AND ") + ", 1, 0)"}
	}
	for table, keys := range f.Among {
		if len(keys) == 0 || table > f.Of {
			continue
		}
		numbers, operator := make([]string, len(keys)), " IN ("
		for at, key := range keys {
			numbers[at] = strconv.FormatInt(key, 10)
		}
		if table < f.Of {
			operator = " NOT IN ("
		}
		conditions = append(conditions, q.name(q.Tables[table].Primary[0])+operator+strings.Join(numbers, ", ")+")")
	}
	if q.Family.fixed != "" {
		conditions = slices.Insert(conditions, 0, q.Family.fixed)
	}
	return conditions
}

func (q *Query) list(terms []Term) []string {
	names := make([]string, len(terms))
	for at, term := range terms {
		names[at] = q.name(term)
	}
	return names
}

func (q *Query) name(t Term) string {
	if t.Function == CountRows {
		return "COUNT(*)"
	}
	table, _ := t.Place()
	name := string(sqltext.AppendQuoted(append(sqltext.AppendQuoted(nil, []byte(q.Tables[table].alias)), '.'), []byte(q.ColumnName(t))))
	switch t.Function {
	case Plain:
		return name
	case Mixed:
		return "MIN(CAST(" + name + " AS BINARY)) <> MAX(CAST(" + name + " AS BINARY))"
	}
	return [...]string{Count: "COUNT(", Sum: "SUM(", Min: "MIN(", Max: "MAX("}[t.Function] + name + ")"
}

// ColumnName is in lower case, and without its table.
func (q *Query) ColumnName(t Term) string {
	table, index := t.Place()
	return q.Tables[table].description.Columns[index]
}
