package numbered

import (
	"strconv"
	"strings"

	"github.com/pingcap/tidb/pkg/parser/ast"
	"github.com/pingcap/tidb/pkg/parser/opcode"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/rowkey"
)

// Operand is a value in the tree. Its zero value is one that we cannot know.
type Operand struct {
	ordinal       int
	null, negated bool
}

// OperandOf reads a node of the tree.
func OperandOf(node ast.ExprNode) (o Operand) {
	if minus, is := node.(*ast.UnaryOperationExpr); is && minus.Op == opcode.Minus {
		node, o.negated = minus.V, true
	}
	constant, is := node.(ast.ValueExpr)
	if !is {
		return o
	}
	switch value := constant.GetValue().(type) {
	case nil:
		o.null = true
	case int64:
		o.ordinal = int(value)
	case uint64: // of a LIMIT
		o.ordinal = int(value)
	case string:
		if digits, ours := strings.CutPrefix(value, "#"); ours {
			o.ordinal, _ = strconv.Atoi(digits) // Literals side by side are joined, and stay unknown.
		}
	}
	return o
}

// Values are those of one execution.
type Values struct {
	literals   []literal
	parameters []rowkey.Value
}

// Value is what an operand stands for.
func (all *Values) Value(o Operand) (v rowkey.Value) {
	if o.null {
		return rowkey.Value{Kind: rowkey.Null}
	}
	at := o.ordinal - firstOrdinal
	if at < 0 || at >= len(all.literals) {
		return v
	}
	if l := all.literals[at]; l.parameter == 0 {
		v = l.Value
	} else if l.parameter <= len(all.parameters) {
		v = all.parameters[l.parameter-1]
	}
	if !o.negated {
		return v
	}
	if v.Kind != rowkey.Integer {
		return rowkey.Value{}
	}
	return rowkey.Value{Kind: rowkey.Integer, Text: "-" + v.Text}
}
