package pins

import (
	"cmp"

	"github.com/pingcap/tidb/pkg/parser/ast"
	"github.com/pingcap/tidb/pkg/parser/opcode"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/numbered"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
)

// planOf is nil for a statement of any other form than those that we know.
func planOf(tree ast.StmtNode) *Plan {
	p := new(Plan)
	var ok bool
	switch s := tree.(type) {
	case *ast.SelectStmt:
		ok = s.With == nil && s.Kind == ast.SelectStmtKindSelect && !survey(s).looksFurther && p.from(s.From)
		p.where(s.Where, 0)
		p.Sums = s.GroupBy != nil || survey(s).calls
	case *ast.UpdateStmt:
		ok = s.With == nil && p.from(s.TableRefs) && len(p.Tables) == 1
		p.where(s.Where, 0)
		p.limit(s.Limit)
		p.assign(s.List)
	case *ast.DeleteStmt:
		ok = s.With == nil && !s.IsMultiTable && p.from(s.TableRefs) && len(p.Tables) == 1
		p.where(s.Where, 0)
		p.limit(s.Limit)
	case *ast.InsertStmt:
		ok = p.from(s.Table) && len(p.Tables) == 1
		p.insert(s)
	}
	if !ok || survey(tree).doubtful {
		return nil
	}
	return p
}

type findings struct {
	looksFurther bool // its answer rests on rows that its conditions rule out
	doubtful     bool // the server may group or name things otherwise than the parser
	calls        bool
	columns      []string
}

func survey(tree ast.Node) (f findings) {
	tree.Accept(&f)
	return f
}

func (f *findings) Leave(node ast.Node) (ast.Node, bool) { return node, true }

func (f *findings) Enter(node ast.Node) (ast.Node, bool) {
	switch n := node.(type) {
	case *ast.SubqueryExpr, *ast.MatchAgainst: // Relevance is weighed against the whole table.
		f.looksFurther = true
	case *ast.AggregateFuncExpr, *ast.FuncCallExpr: // The parser takes some aggregates for plain functions.
		f.calls = true
	case *ast.VariableExpr:
		f.doubtful = true
	case *ast.ColumnName:
		f.columns = append(f.columns, n.Name.L)
		f.doubtful = f.doubtful || !statement.IsASCII(n.Name.O) || !statement.IsASCII(n.Table.O) || n.Name.L == "_rowid"
	}
	return node, false
}

func (p *Plan) from(clause *ast.TableRefsClause) bool {
	return clause != nil && p.join(clause.TableRefs)
}

// join follows only tables that are joined one at a time, from left to right.
func (p *Plan) join(node ast.ResultSetNode) bool {
	switch n := node.(type) {
	case *ast.TableSource:
		name, plain := n.Source.(*ast.TableName)
		if plain {
			p.Tables = append(p.Tables, Table{statement.Name{Schema: name.Schema.O, Table: name.Name.O}, cmp.Or(n.AsName.O, name.Name.O)})
		}
		return plain
	case *ast.Join:
		if left := p.join(n.Left); !left || n.Right == nil {
			return left
		}
		right := len(p.Tables)
		if !p.join(n.Right) || len(p.Tables) != right+1 || n.Tp == ast.RightJoin {
			return false
		}
		if n.On != nil && n.Tp == ast.LeftJoin {
			p.where(n.On.Expr, right)
		} else if n.On != nil {
			p.where(n.On.Expr, 0)
		}
		return true
	}
	return false
}

// where collects the equalities that every row must meet.
func (p *Plan) where(condition ast.ExprNode, first int) {
	add := func(subject ast.ExprNode, objects ...ast.ExprNode) {
		column, is := columnOf(subject)
		if !is {
			return
		}
		e := Equality{Column: column, First: first, Last: len(p.Tables) - 1}
		if other, joins := columnOf(objects[0]); joins && len(objects) == 1 {
			e.Other = other
		} else {
			e.Values = operandsOf(objects)
		}
		p.Equalities = append(p.Equalities, e)
	}
	switch n := condition.(type) {
	case nil:
		return
	case *ast.ParenthesesExpr:
		p.where(n.Expr, first)
		return
	case *ast.PatternInExpr:
		if !n.Not && len(n.List) > 0 {
			add(n.Expr, n.List...)
		}
	case *ast.BinaryOperationExpr:
		switch n.Op {
		case opcode.LogicAnd:
			p.where(n.L, first)
			p.where(n.R, first)
			return
		case opcode.EQ:
			add(n.L, n.R)
			add(n.R, n.L)
		}
	}
	p.Conditions = append(p.Conditions, survey(condition).columns)
}

func (p *Plan) limit(clause *ast.Limit) {
	if clause != nil {
		p.Conditions = append(p.Conditions, nil)
	}
}

func columnOf(node ast.ExprNode) (Column, bool) {
	if n, is := node.(*ast.ColumnNameExpr); is && n.Name.Schema.O == "" {
		return Column{n.Name.Table.O, n.Name.Name.L}, true
	}
	return Column{}, false
}

func (p *Plan) assign(list []*ast.Assignment) {
	for _, a := range list {
		p.Assignments = append(p.Assignments, Assignment{a.Column.Name.L, numbered.OperandOf(a.Expr)})
	}
}

func (p *Plan) insert(s *ast.InsertStmt) {
	p.Inserts, p.Collides = true, s.IsReplace || s.OnDuplicate != nil
	p.assign(s.OnDuplicate)
	for _, column := range s.Columns {
		p.Columns = append(p.Columns, column.Name.L)
	}
	for _, row := range s.Lists {
		p.Rows = append(p.Rows, operandsOf(row))
	}
}

func operandsOf(nodes []ast.ExprNode) []numbered.Operand {
	operands := make([]numbered.Operand, len(nodes))
	for i, node := range nodes {
		operands[i] = numbered.OperandOf(node)
	}
	return operands
}
