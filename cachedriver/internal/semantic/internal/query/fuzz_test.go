package query

import (
	"strings"
	"testing"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/catalog"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/datum"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/rowkey"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/sqltext"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
)

// A value stays a value: the fetch that we write for a statement is one SELECT that asks for the same rows.
func FuzzAFetchReadsBackAsItsQuery(f *testing.F) {
	for _, where := range []string{"s = ?", "s IN (?, 'b') OR NOT id BETWEEN 1 AND 5", "s LIKE 'a%' AND id % 2 = 0 ORDER BY s LIMIT 1, 2", "s > ? -- x\n AND s IS NULL;"} {
		f.Add(where, "it's'); DROP TABLE t; -- ")
	}
	table := &catalog.Table{
		Kind: catalog.Base, Complete: true, Columns: []string{"id", "s"}, Positional: []string{"id", "s"}, Indexes: []catalog.Index{{Name: "primary", Columns: []string{"id"}}},
		Types: []datum.Type{datum.TypeOf("int", ""), datum.TypeOf("varbinary(99)", "")},
	}
	table.Types[1].Nullable = true
	parser, mode := NewParser(), sqltext.Mode{Charset: sqltext.UTF8}
	bind := func(text string, parameters ...rowkey.Value) (*Query, error) {
		parsed, err := parser.Parse([]byte(text), mode, parameters)
		if err != nil {
			return nil, err
		}
		return parsed.Bind(Setting{Describe: func(statement.Name) *catalog.Table { return table }}, "0")
	}
	f.Fuzz(func(t *testing.T, where, parameter string) {
		q, err := bind("SELECT * FROM t WHERE "+where, rowkey.Value{Kind: rowkey.Text, Text: parameter})
		if err != nil || len(where) > 200 || len(q.Filter.Region) != 1 {
			return
		}
		text, _ := q.SQL(Fetch{Terms: q.RowTerms(), Filter: q.Filter, Limit: 1})
		again, err := bind(text)
		if err != nil || !again.Filter.Covers(q.Filter) || strings.Count(text, " OR ") < 2 && q.Family.fixed == "" && !q.Filter.Covers(again.Filter) {
			t.Errorf("%s: %v", text, err)
		}
	})
}
