package query

import (
	"cmp"
	"slices"
	"strings"

	"github.com/pingcap/tidb/pkg/parser/ast"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/datum"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/rowkey"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
)

// maxAlias is the longest that every server sends whole.
const maxAlias = 64

const (
	errOutput Refusal = "it selects something other than columns, COUNT, SUM of exact numbers, MIN and MAX"
	errGroups Refusal = "it groups by something other than columns that can be compared, or shows a column that it does not group by"
	errOrder  Refusal = "it orders by something other than columns or aggregates that can be compared"
)

func (b *binder) output() error {
	head, plain := b.verbatim(b.outline.head)
	if b.q.Head = head; !plain {
		return errParameter
	}
	for _, field := range b.tree.Fields.Fields {
		if field.WildCard != nil && !b.star(field.WildCard) || field.WildCard == nil && !b.field(field) {
			return errOutput
		}
	}
	return nil
}

func (b *binder) star(star *ast.WildCardField) bool {
	before := len(b.q.Output)
	for at, table := range b.q.Tables {
		if cmp.Or(star.Table.O, table.alias) != table.alias {
			continue
		}
		terms, whole := b.q.star(at)
		if !whole {
			return false
		}
		b.q.Output, b.q.Names = append(b.q.Output, terms...), append(b.q.Names, make([]string, len(terms))...)
	}
	return star.Schema.O == "" && len(b.q.Output) > before
}

func (b *binder) field(field *ast.SelectField) bool {
	term, ok := b.term(field.Expr)
	name := field.AsName.O
	if column, plain := field.Expr.(*ast.ColumnNameExpr); plain {
		name = cmp.Or(name, column.Name.Name.O)
	}
	b.q.Output, b.q.Names = append(b.q.Output, term), append(b.q.Names, name)
	// An alias in quotes reads as a numbered literal, and an empty one as none.
	return ok && statement.IsASCII(name) && len(name) <= maxAlias && !strings.ContainsAny(name, "#\x00") && name == strings.TrimSpace(name) &&
		!strings.Contains(b.q.Head, "``") && !strings.ContainsAny(b.q.Head, `'"`)
}

var functions = map[string]Function{"count": Count, "sum": Sum, "min": Min, "max": Max}

func (b *binder) term(node ast.ExprNode) (Term, bool) {
	call, is := node.(*ast.AggregateFuncExpr)
	if !is {
		return b.column(node)
	}
	function := functions[strings.ToLower(call.F)]
	if b.q.Totals = true; function == Plain || call.Distinct || len(call.Args) != 1 {
		return Term{}, false
	}
	// The parser reads COUNT(*) as COUNT(1).
	if constant, is := call.Args[0].(ast.ValueExpr); is && function == Count {
		return Term{Function: CountRows}, constant.GetValue() == int64(1) || b.value(constant).Kind == rowkey.Integer
	}
	term, ok := b.column(call.Args[0])
	if !ok {
		return term, false
	}
	kind := b.q.Type(term)
	term.Function = function
	return term, function == Count || kind.Exact() || function != Sum && kind.Class != datum.Opaque
}

// named finds the terms of the select list that a bare name can mean.
func (b *binder) named(node ast.ExprNode) (terms []Term) {
	if n, is := node.(*ast.ColumnNameExpr); is && n.Name.Table.O == "" {
		for at, term := range b.q.Output {
			if name := b.q.Names[at]; strings.EqualFold(name, n.Name.Name.O) || name == "" && term.Function == Plain && b.q.ColumnName(term) == n.Name.Name.L {
				terms = Union(terms, term)
			}
		}
	}
	return terms
}

// shadowed reports whether a column's name is also that of something else in the select list.
func (b *binder) shadowed(node ast.ExprNode, column Term) bool {
	return slices.ContainsFunc(b.named(node), func(t Term) bool { return t != Term{Column: column.Column} })
}

func (b *binder) groups() error {
	if b.tree.GroupBy == nil {
		return nil
	}
	b.q.Totals = true
	for _, item := range b.tree.GroupBy.Items {
		term, ok := b.column(item.Expr)
		if !ok || item.Desc || b.shadowed(item.Expr, term) || b.q.Type(term).Class == datum.Opaque {
			return errGroups
		}
		b.q.GroupBy = Union(b.q.GroupBy, term)
	}
	return nil
}

func (b *binder) order() error {
	totals := b.q.Totals
	if b.tree.OrderBy != nil {
		for _, item := range b.tree.OrderBy.Items {
			term, ok := b.sortTerm(item.Expr)
			if !ok || b.q.Totals != totals || b.q.Type(term).Class == datum.Opaque {
				return errOrder
			}
			b.q.Order = append(b.q.Order, Sort{term, item.Desc})
		}
	} else if b.mode.Server.SortsGroups() {
		for _, term := range b.q.GroupBy {
			b.q.Order = append(b.q.Order, Sort{Term: term})
		}
	}
	if totals && slices.ContainsFunc(b.q.ShownTerms(), func(t Term) bool { return t.Function == Plain && !slices.Contains(b.q.GroupBy, t) }) {
		return errGroups
	}
	return nil
}

// sortTerm looks in the select list first, as the server does.
func (b *binder) sortTerm(node ast.ExprNode) (Term, bool) {
	if terms := b.named(node); terms != nil {
		return terms[0], len(terms) == 1
	}
	term, ok := b.term(node)
	if call, is := node.(*ast.AggregateFuncExpr); is && ok {
		ok = !b.shadowed(call.Args[0], term)
	}
	return term, ok
}
