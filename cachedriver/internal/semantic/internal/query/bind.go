package query

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/pingcap/tidb/pkg/parser/ast"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/catalog"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/datum"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/numbered"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/reach"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/rowkey"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/region"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/store"
)

// MaxRows are fetched for one result at most.
const MaxRows = 2000

// Setting is what gives a statement's names and values their meaning.
type Setting struct {
	Viewer store.Key // the digest of the connection's user and settings
	Schema string
	// Lossy says that the connection's character set lacks some characters.
	Lossy    bool
	Describe reach.Lookup
}

type binder struct {
	*Statement
	Setting
	q      *Query
	scalar rowkey.Value
	// compared are the columns that the Filter's conditions name.
	compared []region.Column
	// misleads says that some value makes the server's plans disagree, so only the statement itself has its answer.
	misleads bool
}

// Bind resolves the names. Scalar stands for the Subquery, if there is one. Any error is a Refusal.
func (s *Statement) Bind(setting Setting, scalar string) (*Query, error) {
	b := binder{Statement: s, Setting: setting, q: &Query{lossy: setting.Lossy}, scalar: rowkey.Value{Kind: rowkey.Integer, Text: scalar}}
	for _, step := range [...]func(*binder) error{(*binder).from, (*binder).output, (*binder).groups, (*binder).order, (*binder).limit, (*binder).where} {
		if err := step(&b); err != nil {
			return nil, err
		}
	}
	return b.q, nil
}

func (b *binder) from() error {
	from, plain := b.verbatim(b.outline.from)
	if !plain {
		return errParameter
	}
	b.q.Family.Source = Source{viewer: b.Viewer, from: from}
	return b.join(b.tree.From.TableRefs)
}

func (b *binder) join(node ast.ResultSetNode) error {
	switch n := node.(type) {
	case nil:
		return nil
	case *ast.TableSource:
		if name, plain := n.Source.(*ast.TableName); plain && len(b.q.Tables) < maxTables {
			return b.table(statement.Name{Schema: name.Schema.O, Table: name.Name.O}.In(b.Schema), cmp.Or(n.AsName.O, name.Name.O))
		}
	case *ast.Join:
		if n.Tp != ast.LeftJoin && n.Tp != ast.RightJoin && !n.NaturalJoin && n.Using == nil {
			if err := b.join(n.Left); err != nil {
				return err
			}
			return b.join(n.Right)
		}
	}
	return Refusal(fmt.Sprintf("it has an outer or natural join, USING, a derived table or over %d tables", maxTables))
}

func (b *binder) table(name statement.Name, alias string) error {
	d := b.Describe(name)
	if d == nil || d.Kind != catalog.Base || !d.Complete || d.WholeRows || d.Volatile || len(d.Types) != len(d.Columns) {
		return Refusal(name.String() + " is not an ordinary table that the account in mysql.schema_dsn can describe")
	}
	if !statement.IsASCII(alias) || slices.ContainsFunc(b.q.Tables, func(t Table) bool { return t.alias == alias }) {
		return errSyntax
	}
	table := Table{Scope: Scope{b.Viewer, name, d.Layout}, alias: alias, description: d}
	for _, column := range d.Primary() {
		if index := slices.Index(d.Columns, column); index >= 0 && index < MaxColumns && d.Types[index].Class != datum.Opaque {
			table.Primary = append(table.Primary, Column(len(b.q.Tables), index))
		}
	}
	if table.Primary == nil || len(table.Primary) < len(d.Primary()) {
		return Refusal(name.String() + " has no primary key of types that can be compared")
	}
	b.q.Tables, b.q.Family.layout = append(b.q.Tables, table), b.q.Family.layout*31+d.Layout
	return nil
}

// column is false unless node names exactly one.
func (b *binder) column(node ast.ExprNode) (term Term, ok bool) {
	n, is := node.(*ast.ColumnNameExpr)
	if !is || n.Name.Schema.O != "" || !statement.IsASCII(n.Name.Name.O) {
		return term, false
	}
	found := 0
	for at, table := range b.q.Tables {
		if index := slices.Index(table.description.Columns, n.Name.Name.L); index >= 0 && cmp.Or(n.Name.Table.O, table.alias) == table.alias {
			term, ok, found = Column(at, index), index < MaxColumns, found+1
		}
	}
	return term, ok && found == 1
}

func (b *binder) limit() error {
	clause := b.tree.Limit
	if clause == nil {
		return nil
	}
	count, err := strconv.ParseUint(b.value(clause.Count).Text, 10, 16)
	var offset uint64
	if err == nil && clause.Offset != nil {
		offset, err = strconv.ParseUint(b.value(clause.Offset).Text, 10, 16)
	}
	if b.q.Offset, b.q.Count = int(offset), int(count); err != nil || count == 0 || offset+count > MaxRows {
		return Refusal(fmt.Sprintf("its LIMIT is 0, or reaches past %d rows", MaxRows))
	}
	return nil
}

func (b *binder) value(node ast.ExprNode) rowkey.Value {
	if _, is := node.(*ast.SubqueryExpr); is {
		return b.scalar
	}
	return b.values.Value(numbered.OperandOf(node))
}
