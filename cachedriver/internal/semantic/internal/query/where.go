package query

import (
	"slices"
	"strings"

	"github.com/pingcap/tidb/pkg/parser/ast"
	"github.com/pingcap/tidb/pkg/parser/opcode"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/datum"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/numbered"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/rowkey"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/region"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
)

// where puts each condition in the Filter, or else in the Family.
func (b *binder) where() error {
	b.q.Filter.Region = region.All()
	var fixed []string
	for at, condition := range b.tree.conjuncts {
		part := b.outline.conjuncts[at]
		text, plain := b.verbatim(part)
		followed := b.alwaysTrue(condition) || b.like(condition, text) || b.narrow(condition)
		switch {
		case at == b.tree.subquery:
			if term, _ := b.column(condition.(*ast.BinaryOperationExpr).L); !followed || !plain || part.bracket == 0 || !b.q.Type(term).Exact() {
				return Refusal("it compares a subquery with something other than a column of exact numbers")
			}
			b.q.Subquery = b.Text[part.bracket+1 : part.to-1]
		case followed:
		case !plain:
			return errParameter
		default:
			fixed = append(fixed, "("+text+")")
		}
	}
	if b.misleads {
		return Refusal("it has a value that is too large for its column, or a BETWEEN whose ends differ only in spelling")
	}
	// Our queries must name every column that the statement does, or the server would not check the right to read it.
	if kept := b.q.Filter.Region.Columns(); slices.ContainsFunc(b.compared, func(c region.Column) bool { return !slices.Contains(kept, c) }) {
		return Refusal("some of its conditions can never hold")
	}
	b.q.Family.fixed = strings.Join(fixed, " AND ")
	return nil
}

func bare(node ast.ExprNode) ast.ExprNode {
	if brackets, is := node.(*ast.ParenthesesExpr); is {
		return bare(brackets.Expr)
	}
	return node
}

// alwaysTrue finds the 1=1 that query builders start with.
func (b *binder) alwaysTrue(condition ast.ExprNode) bool {
	n, is := condition.(*ast.BinaryOperationExpr)
	one := rowkey.Value{Kind: rowkey.Integer, Text: "1"}
	return is && n.Op == opcode.EQ && b.values.Value(numbered.OperandOf(n.L)) == one && b.values.Value(numbered.OperandOf(n.R)) == one
}

func (b *binder) like(condition ast.ExprNode, text string) bool {
	n, is := bare(condition).(*ast.PatternLikeOrIlikeExpr)
	if !is || n.Not || !n.IsLike {
		return false
	}
	term, ok := b.column(n.Expr)
	pattern := b.value(n.Pattern)
	start, open := strings.CutSuffix(pattern.Text, "%")
	if !ok || pattern.Kind != rowkey.Text || !open || strings.ContainsAny(start, "%_"+string(rune(n.Escape))) {
		return false
	}
	prefix, ok := b.q.Type(term).Prefix(start)
	if ok {
		b.q.Filter.Likes = append(b.q.Filter.Likes, Like{term.Column, prefix, text})
	}
	return ok
}

func (b *binder) narrow(condition ast.ExprNode) bool {
	before := b.compared
	rows, ok := b.region(condition, false)
	if ok {
		rows, ok = b.q.Filter.Region.And(rows)
	}
	if ok {
		b.q.Filter.Region = rows
	} else {
		b.compared = before
	}
	return ok
}

// region holds the rows for which a condition is true or, if negated, false. Where it is NULL it is neither.
func (b *binder) region(condition ast.ExprNode, negated bool) (region.Region, bool) {
	switch n := bare(condition).(type) {
	case *ast.UnaryOperationExpr:
		if n.Op == opcode.Not {
			return b.region(n.V, !negated)
		}
	case *ast.BinaryOperationExpr:
		if n.Op == opcode.LogicAnd || n.Op == opcode.LogicOr {
			return b.junction(n, negated)
		} else if _, left := n.L.(*ast.ColumnNameExpr); left {
			return b.compare(n.L, []ast.ExprNode{n.R}, comparisons[n.Op], negated)
		}
		return b.compare(n.R, []ast.ExprNode{n.L}, comparisons[mirrored[n.Op]], negated)
	case *ast.PatternInExpr:
		return b.compare(n.Expr, n.List, region.Among, negated != n.Not)
	case *ast.BetweenExpr:
		b.misleads = b.misleads || looksAlike(b.value(n.Left), b.value(n.Right))
		return b.compare(n.Expr, []ast.ExprNode{n.Left, n.Right}, between, negated != n.Not)
	case *ast.IsNullExpr:
		// In a date that cannot be NULL, IS NULL finds the zero date.
		if term, ok := b.column(n.Expr); ok && b.q.Type(term).Nullable && b.q.Type(term).Class != datum.Opaque {
			side := region.Side{Column: term.Column, Nullable: true, Set: region.Nulls()}
			if negated != n.Not {
				side.Set = region.Values()
			}
			return b.bound(side), true
		}
	}
	return nil, false
}

func (b *binder) junction(n *ast.BinaryOperationExpr, negated bool) (region.Region, bool) {
	left, okLeft := b.region(n.L, negated)
	right, okRight := b.region(n.R, negated)
	switch {
	case !okLeft || !okRight:
		return nil, false
	case (n.Op == opcode.LogicAnd) != negated:
		return left.And(right)
	}
	return left.Or(right)
}

type comparison func(...datum.Literal) region.Set

var (
	comparisons = map[opcode.Op]comparison{
		opcode.EQ: region.Among,
		opcode.NE: func(l ...datum.Literal) region.Set { return region.Among(l...).Others() },
		opcode.LT: func(l ...datum.Literal) region.Set { return region.Below(l[0]) },
		opcode.GE: func(l ...datum.Literal) region.Set { return region.Below(l[0]).Others() },
		opcode.GT: func(l ...datum.Literal) region.Set { return region.Above(l[0]) },
		opcode.LE: func(l ...datum.Literal) region.Set { return region.Above(l[0]).Others() },
	}
	mirrored = map[opcode.Op]opcode.Op{
		opcode.EQ: opcode.EQ, opcode.NE: opcode.NE, opcode.LT: opcode.GT, opcode.GT: opcode.LT, opcode.LE: opcode.GE, opcode.GE: opcode.LE,
	}
)

func between(l ...datum.Literal) region.Set {
	return region.Below(l[0]).With(region.Above(l[1])).Others()
}

// looksAlike is true of ends that MariaDB may take for one, by the connection's collation and not the column's.
func looksAlike(low, high rowkey.Value) bool {
	if low.Kind != rowkey.Text || high.Kind != rowkey.Text || low == high {
		return false
	}
	return !statement.IsASCII(low.Text+high.Text) || strings.EqualFold(strings.TrimRight(low.Text, " "), strings.TrimRight(high.Text, " "))
}

// compare is false for a list of mixed kinds, which the server may compare wholly as doubles.
func (b *binder) compare(subject ast.ExprNode, objects []ast.ExprNode, holds comparison, negated bool) (region.Region, bool) {
	term, ok := b.column(subject)
	if !ok || holds == nil || len(objects) == 0 {
		return nil, false
	}
	kind, literals := b.q.Type(term), make([]datum.Literal, len(objects))
	b.misleads = b.misleads || slices.ContainsFunc(objects, func(o ast.ExprNode) bool { return kind.Overflows(b.value(o)) })
	for at, object := range objects {
		value := b.value(object)
		if literals[at], ok = kind.Literal(value); !ok || value.Kind != b.value(objects[0]).Kind {
			return nil, false
		}
	}
	side := region.Side{Column: term.Column, Nullable: kind.Nullable, Set: holds(literals...)}
	if negated {
		side.Set = side.Set.Others()
	}
	return b.bound(side), true
}

func (b *binder) bound(side region.Side) region.Region {
	b.compared = append(b.compared, side.Column)
	return region.Of(side)
}
