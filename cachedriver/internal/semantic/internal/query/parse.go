package query

import (
	"slices"
	"strings"

	"github.com/maypok86/otter/v2"
	"github.com/pingcap/tidb/pkg/parser/ast"
	"github.com/pingcap/tidb/pkg/parser/opcode"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/datum"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/numbered"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/rowkey"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/sqltext"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
)

const memoSize = 4 << 20

// Parser parses each numbered text once.
type Parser struct{ trees *otter.Cache[string, *tree] }

// tree is shared, and so only read.
type tree struct {
	*ast.SelectStmt
	conjuncts []ast.ExprNode
	subquery  int // the conjunct that compares a column with one, or -1
	refusal   error
}

// NewParser makes one that holds about 4 MB.
func NewParser() *Parser {
	return &Parser{otter.Must(&otter.Options[string, *tree]{
		MaximumWeight: memoSize,
		Weigher:       func(text string, _ *tree) uint32 { return uint32(1024 + 64*len(text)) },
	})}
}

// Statement is a SELECT whose form can be followed.
type Statement struct {
	// Text has the values in place of the parameters.
	Text string

	tree       *tree
	outline    outline
	values     numbered.Values
	parameters []int // where they stand in Text
	mode       sqltext.Mode
}

// Parse reads a cacheable statement. Any error is a Refusal.
func (p *Parser) Parse(text []byte, mode sqltext.Mode, parameters []rowkey.Value) (*Statement, error) {
	text, places, err := substitute(text, mode, parameters)
	if err != nil {
		return nil, err
	}
	key, values, ok := numbered.Text(text, mode, nil)
	if !ok {
		return nil, Refusal("it is too long, or has a hint")
	}
	t, known := p.trees.GetIfPresent(key)
	if !known {
		t = treeOf(statement.Parse(key))
		p.trees.Set(key, t)
	}
	if t.refusal != nil {
		return nil, t.refusal
	}
	parts, err := outlineOf(text, mode)
	if err != nil || len(parts.conjuncts) != len(t.conjuncts) {
		return nil, errSyntax
	}
	return &Statement{string(text), t, parts, values, places, mode}, nil
}

const errParameter Refusal = "a parameter is not an integer or plain text that a column is compared with"

func substitute(text []byte, mode sqltext.Mode, parameters []rowkey.Value) (filled []byte, places []int, err error) {
	if !slices.Contains(text, '?') {
		return text, nil, nil
	}
	lexer, copied := sqltext.NewLexer(text, mode), 0
	for token := lexer.Next(); token.Kind != sqltext.End; token = lexer.Next() {
		if token.Kind != sqltext.Symbol || text[token.Start] != '?' {
			continue
		}
		if len(places) == len(parameters) {
			return nil, nil, errParameter
		}
		value := parameters[len(places)]
		if value.Kind == rowkey.Text && !strings.Contains(value.Text, `\`) {
			value.Text = datum.Quote(value.Text)
		} else if value.Kind != rowkey.Integer {
			return nil, nil, errParameter
		}
		filled = append(append(filled, text[copied:token.Start]...), ' ')
		places, copied = append(places, len(filled)), token.End
		filled = append(append(filled, value.Text...), ' ')
	}
	return append(filled, text[copied:]...), places, nil
}

// verbatim is a copy, since it is kept. It is false if a parameter stood there, which need not mean what the same literal would.
func (s *Statement) verbatim(part span) (string, bool) {
	return strings.Clone(s.Text[part.from:part.to]), !slices.ContainsFunc(s.parameters, func(at int) bool { return part.from <= at && at < part.to })
}

func treeOf(node ast.StmtNode) *tree {
	s, selects := node.(*ast.SelectStmt)
	if !selects || s.Kind != ast.SelectStmtKindSelect || s.With != nil || s.From == nil || s.SelectStmtOpts == nil {
		return &tree{refusal: Refusal("it is not one plain SELECT of tables")}
	}
	t := &tree{SelectStmt: s, conjuncts: conjunctsOf(s.Where)}
	t.subquery = slices.IndexFunc(t.conjuncts, comparesWithSubquery)
	var found survey
	s.Accept(&found)
	switch {
	case s.Distinct || s.Having != nil || s.GroupBy != nil && s.GroupBy.Rollup || s.WindowSpecs != nil:
		t.refusal = Refusal("it has DISTINCT, HAVING, ROLLUP or a window")
	case s.CalcFoundRows || s.SQLBigResult || s.SQLSmallResult || s.SQLBufferResult:
		t.refusal = Refusal("it has SQL_CALC_FOUND_ROWS, or an option that changes how its result is made")
	case found.weighs || found.subqueries > min(t.subquery+1, 1):
		t.refusal = Refusal("it has MATCH, or a subquery other than one number that a column is compared with")
	}
	return t
}

func conjunctsOf(condition ast.ExprNode) []ast.ExprNode {
	if condition == nil {
		return nil
	}
	if and, is := condition.(*ast.BinaryOperationExpr); is && and.Op == opcode.LogicAnd {
		return append(conjunctsOf(and.L), conjunctsOf(and.R)...)
	}
	return []ast.ExprNode{condition}
}

func comparesWithSubquery(condition ast.ExprNode) bool {
	comparison, is := condition.(*ast.BinaryOperationExpr)
	if !is {
		return false
	}
	_, column := comparison.L.(*ast.ColumnNameExpr)
	_, subquery := comparison.R.(*ast.SubqueryExpr)
	return column && subquery
}

// survey finds what makes one row's fate depend on other rows.
type survey struct {
	subqueries int
	weighs     bool
}

func (s *survey) Leave(node ast.Node) (ast.Node, bool) { return node, true }

func (s *survey) Enter(node ast.Node) (ast.Node, bool) {
	switch n := node.(type) {
	case *ast.SubqueryExpr:
		s.subqueries++
	case *ast.MatchAgainst:
		s.weighs = true
	case *ast.FuncCallExpr:
		s.weighs = s.weighs || n.FnName.L == "rownum"
	}
	return node, false
}
