package catalog

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/cespare/xxhash/v2"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/datum"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/rowkey"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/server"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/sqltext"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
)

// Inspector reads descriptions from information_schema.
type Inspector struct {
	Query   func(text string) ([][]string, error)
	Version server.Version
	Server  server.ID
	// Grants is nil on a client's own connection, where we only learn whether a read can be cached.
	Grants *Grants
}

// inspection keeps its first error, after which it finds no rows.
type inspection struct {
	Inspector
	name       statement.Name
	table      *Table
	comparable []rowkey.Column
	err        error
}

// Inspect describes one table.
func (i Inspector) Inspect(name statement.Name) (*Table, error) {
	in := &inspection{Inspector: i, name: name, table: &Table{Server: i.Server}}
	for _, row := range in.rows("TABLES", "TABLE_SCHEMA", "TABLE_NAME", "TABLE_TYPE", "ENGINE", "CREATE_OPTIONS") {
		in.table.Kind, in.table.LocksRows = kindOf(row[0], row[1]), row[1] == "InnoDB"
		in.table.WholeRows = row[0] != "BASE TABLE" || strings.Contains(row[2], "partitioned")
	}
	switch in.table.Kind {
	case View:
		in.view()
	case Base:
		in.columns()
		if in.table.Complete = i.Grants != nil && i.Grants.SeesAll(name); in.table.Complete {
			in.indexes()
			in.parents()
			in.triggers()
			in.table.Layout = xxhash.Sum64(fmt.Appendf(nil, "%q %v %q", in.table.Columns, in.table.Types, in.table.Primary()))
		}
	case Missing, Foreign:
	}
	return in.table, in.err
}

func kindOf(tableType, engine string) Kind {
	switch {
	case tableType == "VIEW":
		return View
	case (tableType == "BASE TABLE" || tableType == "SYSTEM VERSIONED") && slices.Contains([]string{"InnoDB", "MyISAM", "Aria", "MEMORY"}, engine):
		return Base
	}
	return Foreign
}

func (in *inspection) rows(view, schemaColumn, tableColumn string, columns ...string) [][]string {
	if in.err != nil {
		return nil
	}
	var rows [][]string
	rows, in.err = in.Query(server.Select(columns, "FROM information_schema."+view+
		" WHERE "+schemaColumn+" = "+server.Literal(in.name.Schema)+" AND "+tableColumn+" = "+server.Literal(in.name.Table)))
	return rows
}

func (in *inspection) mode(sqlMode string) sqltext.Mode {
	return sqltext.Mode{
		Charset: sqltext.UTF8, Server: in.Version,
		ANSIQuotes:         strings.Contains(sqlMode, "ANSI_QUOTES"),
		NoBackslashEscapes: strings.Contains(sqlMode, "NO_BACKSLASH_ESCAPES"),
	}
}

func (in *inspection) view() {
	// Without the SHOW VIEW privilege the definition is empty, and may call anything.
	in.table.Volatile, in.table.Effects = true, statement.WritesAnything
	for _, row := range in.rows("VIEWS", "TABLE_SCHEMA", "TABLE_NAME", "VIEW_DEFINITION") {
		if row[0] != "" {
			definition := statement.AnalyseText(row[0], in.mode(""))
			in.table.Volatile = definition.Refusal != statement.Cacheable
			in.table.Definition, in.table.Effects = definition.Reads, definition.Effects&statement.RunsStoredCode
		}
	}
}

func (in *inspection) columns() {
	expression := "''"
	if in.Version.MariaDB && in.Version.Release >= 100205 { // MySQL allows only pure expressions.
		expression = "GENERATION_EXPRESSION"
	}
	rows := in.rows("COLUMNS", "TABLE_SCHEMA", "TABLE_NAME", "COLUMN_NAME", "EXTRA", expression,
		"ORDINAL_POSITION", "DATA_TYPE", "COLUMN_TYPE", "COLLATION_NAME", "CHARACTER_MAXIMUM_LENGTH", "IS_NULLABLE")
	slices.SortFunc(rows, func(a, b []string) int { return cmp.Compare(number(a[3]), number(b[3])) })
	for _, row := range rows {
		column, extra := strings.ToLower(row[0]), strings.ToLower(row[1])
		kind := datum.TypeOf(row[5], row[6])
		kind.Nullable = row[8] == "YES"
		in.table.Columns, in.table.Types = append(in.table.Columns, column), append(in.table.Types, kind)
		in.table.WholeRows = in.table.WholeRows || !statement.IsASCII(row[0])
		if strings.Contains(extra, "on update") || strings.Contains(extra, "virtual") || strings.Contains(extra, "stored") || strings.Contains(extra, "persistent") {
			in.table.Derived = append(in.table.Derived, column)
		} else if key, ok := rowkey.ColumnOf(row[4], row[5], row[6], number(row[7])); ok {
			key.Name, key.Nullable, key.AutoIncrement = column, kind.Nullable, strings.Contains(extra, "auto_increment")
			in.comparable = append(in.comparable, key)
		}
		if !strings.Contains(extra, "invisible") {
			in.table.Positional = append(in.table.Positional, column)
		}
		if strings.Contains(extra, "virtual") && row[2] != "" {
			value := statement.AnalyseText("SELECT "+row[2]+" FROM t", in.mode(""))
			in.table.Volatile = in.table.Volatile || value.Refusal != statement.Cacheable
		}
	}
}

// number is 0 for NULL.
func number(text string) int64 {
	value, _ := strconv.ParseInt(text, 10, 64)
	return value
}

func (in *inspection) indexes() {
	for _, row := range in.rows("STATISTICS", "TABLE_SCHEMA", "TABLE_NAME", "INDEX_NAME", "COLUMN_NAME", "NON_UNIQUE", "SUB_PART") {
		name := strings.ToLower(row[0])
		at := slices.IndexFunc(in.table.Indexes, func(index Index) bool { return index.Name == name })
		if at < 0 {
			at = len(in.table.Indexes)
			in.table.Indexes = append(in.table.Indexes, Index{Name: name, Unique: row[2] == "0"})
		}
		in.table.Indexes[at].Columns = append(in.table.Indexes[at].Columns, strings.ToLower(row[1]))
		in.table.WholeRows = in.table.WholeRows || row[1] == "" // An index on an expression.
		in.table.Indexes[at].Prefixed = in.table.Indexes[at].Prefixed || row[3] != ""
	}
	in.table.Keys = slices.DeleteFunc(in.comparable, func(column rowkey.Column) bool {
		return !slices.ContainsFunc(in.table.Indexes, func(index Index) bool { return slices.Contains(index.Columns, column.Name) })
	})
}

func (in *inspection) parents() {
	inert := func(rule string) bool { return rule == "RESTRICT" || rule == "NO ACTION" }
	for _, row := range in.rows("REFERENTIAL_CONSTRAINTS", "CONSTRAINT_SCHEMA", "TABLE_NAME",
		"UNIQUE_CONSTRAINT_SCHEMA", "REFERENCED_TABLE_NAME", "UPDATE_RULE", "DELETE_RULE") {
		if !inert(row[2]) || !inert(row[3]) {
			in.table.Parents = append(in.table.Parents, statement.Name{Schema: row[0], Table: row[1]})
		}
	}
}

func (in *inspection) triggers() {
	events := map[string]statement.Change{"INSERT": statement.Insert, "UPDATE": statement.Update, "DELETE": statement.Delete}
	for _, row := range in.rows("TRIGGERS", "EVENT_OBJECT_SCHEMA", "EVENT_OBJECT_TABLE", "EVENT_MANIPULATION", "ACTION_STATEMENT", "SQL_MODE") {
		on, known := events[row[0]]
		if !known {
			on = statement.Insert | statement.Update | statement.Delete
		}
		body := statement.AnalyseTrigger(row[1], in.mode(row[2]))
		in.table.Triggers = append(in.table.Triggers, Trigger{
			On: on, Effects: body.Effects & statement.RunsStoredCode, Writes: body.Writes,
			Reads: statement.Reads{Tables: body.Reads.Tables},
		})
	}
}
