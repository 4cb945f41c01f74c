package statement

import (
	"fmt"
	"slices"
	"strings"

	"github.com/pingcap/tidb/pkg/parser/ast"
)

// walker visits a syntax tree. A node that it does not list makes the statement uncacheable.
type walker struct {
	*analyser
	readsSetting bool
}

func (w *walker) Leave(node ast.Node) (ast.Node, bool) { return node, true }

func (w *walker) Enter(node ast.Node) (ast.Node, bool) {
	switch n := node.(type) {
	case *ast.SelectStmt:
		w.selection(n)
	case *ast.TableName:
		w.addTable(Name{n.Schema.O, n.Name.O})
	case *ast.CommonTableExpression:
		w.Reads.Aliases = append(w.Reads.Aliases, n.Name.O)
	case *ast.Join:
		w.Reads.AllColumns = w.Reads.AllColumns || n.NaturalJoin
	case *ast.SelectField:
		w.Reads.AllColumns = w.Reads.AllColumns || n.WildCard != nil
	case *ast.Limit:
		w.AsksCount = w.AsksCount || skipsRows(n)
	case *ast.SetOprStmt:
		w.AsksCount = true
	case *ast.FuncCallExpr:
		w.function(n)
	case *ast.AggregateFuncExpr:
		w.call(strings.ToLower(n.F))
	case *ast.WindowFuncExpr:
		w.call(strings.ToLower(n.Name))
	case *ast.VariableExpr:
		w.variable(n)
	case *ast.ColumnName:
		w.column(n)
	case *ast.DeleteTableList: // Aliases of the tables that follow.
		return node, true
	case ast.ValueExpr, *ast.BetweenExpr, *ast.BinaryOperationExpr, *ast.WhenClause, *ast.CaseExpr, *ast.SubqueryExpr,
		*ast.CompareSubqueryExpr, *ast.ColumnNameExpr, *ast.ExistsSubqueryExpr, *ast.PatternInExpr, *ast.IsNullExpr,
		*ast.IsTruthExpr, *ast.PatternLikeOrIlikeExpr, *ast.ParenthesesExpr, *ast.PositionExpr, *ast.PatternRegexpExpr,
		*ast.RowExpr, *ast.UnaryOperationExpr, *ast.MatchAgainst, *ast.SetCollationExpr, *ast.FuncCastExpr,
		*ast.TrimDirectionExpr, *ast.TimeUnitExpr, *ast.GetFormatSelectorExpr, *ast.OnCondition, *ast.TableSource,
		*ast.FieldList, *ast.TableRefsClause, *ast.ByItem, *ast.GroupByClause, *ast.HavingClause, *ast.OrderByClause,
		*ast.WithClause, *ast.SetOprSelectList, *ast.WindowSpec, *ast.PartitionByClause, *ast.FrameClause, *ast.FrameBound:
	default:
		w.refuse(ReasonSyntax, strings.TrimPrefix(fmt.Sprintf("%T", node), "*ast."))
	}
	return node, false
}

func (w *walker) selection(n *ast.SelectStmt) {
	if n.LockInfo != nil && n.LockInfo.LockType != ast.SelectLockNone {
		w.Effects |= LocksRows
		w.refuse(ReasonLocking, "")
	}
	if n.SelectIntoOpt != nil {
		w.refuse(ReasonWrite, "INTO")
	}
	if n.Kind == ast.SelectStmtKindTable {
		w.Reads.AllColumns = true
	}
	if n.SelectStmtOpts != nil {
		w.AsksCount, w.CalcsFoundRows = w.AsksCount || n.CalcFoundRows, w.CalcsFoundRows || n.CalcFoundRows
		if !n.SQLCache && n.Kind == ast.SelectStmtKindSelect {
			w.refuse(ReasonNoCache, "SQL_NO_CACHE")
		}
	}
}

// skipsRows is false for a listing's first page, which spares its fill a second query.
func skipsRows(n *ast.Limit) bool {
	literal, known := n.Offset.(ast.ValueExpr)
	return n.Offset != nil && (!known || literal.GetValue() != uint64(0))
}

func (w *walker) function(n *ast.FuncCallExpr) {
	name := n.FnName.L
	switch {
	case n.Schema.O != "":
		w.storedFunction(n.Schema.O + "." + n.FnName.O)
	case name == ast.DateLiteral || name == ast.TimeLiteral || name == ast.TimestampLiteral:
	case name == ast.CharFunc || name == ast.InsertFunc || name == ast.JSONMemberOf: // The parser's names for CHAR(), INSERT() and MEMBER OF.
		if w.shapeMentions(name) {
			w.storedFunction(name)
		}
	case name == "unix_timestamp" && len(n.Args) == 0:
		w.refuse(ReasonFunction, name)
	default:
		w.call(name)
	}
}

func (w *walker) shapeMentions(lower string) bool {
	return strings.Contains(strings.ToLower(string(w.shape)), lower)
}

func (w *walker) call(name string) {
	switch purityOf(name, w.version) {
	case unknownFunction:
		w.storedFunction(name)
	case volatileFunction:
		w.refuse(ReasonFunction, name)
	case pureFunction:
	}
}

func (w *walker) variable(n *ast.VariableExpr) {
	if name := strings.ToLower(n.Name); n.IsSystem && !n.IsGlobal && !n.IsInstance && (slices.Contains(keyed, name) || identifying[name]) {
		w.readsSetting = true
		return
	}
	w.refuse(ReasonVariable, n.Name)
}

// column catches what the parser takes for a column and some server does not.
func (w *walker) column(n *ast.ColumnName) {
	switch {
	case n.Name.L == "_rowid":
		w.Reads.AllColumns = true
	case n.Table.O == "" && (n.Name.L == "sysdate" || n.Name.L == "rownum"):
		w.refuse(ReasonFunction, n.Name.L)
	}
}
