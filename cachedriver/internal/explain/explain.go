// Package explain puts into words what the cache would do with a statement.
package explain

import (
	"fmt"
	"slices"
	"strings"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/catalog"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/pins"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/reach"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/rowkey"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/server"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/sqltext"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
)

// Statement describes text as it would run in a schema. Lookup is nil if tables cannot be described.
func Statement(text, schema string, version server.Version, lookup reach.Lookup) string {
	mode := sqltext.Mode{Charset: sqltext.UTF8, Server: version}
	e := explainer{st: statement.AnalyseText(text, mode), text: []byte(text), mode: mode, schema: schema, lookup: lookup}
	e.bound = pins.NewMemo().Bind(e.text, mode, slices.Repeat([]rowkey.Value{{Kind: rowkey.Text, Text: "1"}}, strings.Count(text, "?")))
	switch {
	case e.st.OnlyFoundRows:
		e.line("cacheable", "yes, together with the SQL_CALC_FOUND_ROWS before it")
	case e.st.Refusal == statement.Cacheable:
		e.read(new(sqltext.Scanner).Scan([]byte(text), mode).NoCache)
	default:
		e.refusal(e.st.Refusal, e.st.Detail)
	}
	e.effects()
	return e.out.String()
}

type explainer struct {
	st     *statement.Statement
	text   []byte
	mode   sqltext.Mode
	bound  *pins.Bound // with a plain value for each parameter
	schema string
	lookup reach.Lookup
	out    strings.Builder
}

func (e *explainer) line(label string, lines ...string) {
	for _, line := range lines {
		fmt.Fprintf(&e.out, "%-12s %s\n", label, line)
		label = ""
	}
}

func (e *explainer) refusal(reason statement.Reason, detail string) {
	e.line("cacheable", "no")
	if detail != "" {
		detail = ": " + detail
	}
	e.line("reason", fmt.Sprintf("%s (%s%s)", reason, reason.Meaning(), detail))
}

func (e *explainer) read(wantsFresh bool) {
	lookup, answer := e.lookup, "yes"
	if lookup == nil {
		lookup = func(statement.Name) *catalog.Table { return &catalog.Table{Kind: catalog.Base} }
		answer = "yes, if its tables are ordinary ones; they were not looked up"
	}
	sources := reach.OfRead(&e.st.Reads, e.schema, lookup)
	switch {
	case !sources.Cacheable():
		e.obstacle(sources.Obstacle, lookup)
	case wantsFresh:
		e.refusal(statement.ReasonNoCache, "its result is stored for others")
	default:
		e.line("cacheable", answer)
		e.sources(&sources)
		e.hits(&sources)
	}
}

func (e *explainer) obstacle(name statement.Name, lookup reach.Lookup) {
	if !catalog.IsSystem(name.Schema) {
		if table := lookup(name); table == nil || table.Kind == catalog.Missing {
			e.line("cacheable", fmt.Sprintf("unknown: there is no table %s, or the account in mysql.schema_dsn cannot see it", name))
			return
		}
	}
	e.refusal(statement.ReasonTable, name.String())
}

func (e *explainer) sources(sources *reach.Sources) {
	switch {
	case sources.AnyWrite && e.lookup == nil:
		e.line("depends on", "every write, since mysql.schema_dsn is not set")
	case sources.AnyWrite:
		e.line("depends on", "every write, since the account in mysql.schema_dsn lacks SELECT or TRIGGER on a table involved")
	case len(sources.Marks) == 0:
		e.line("depends on", "the connection's settings alone")
	default:
		e.line("depends on", describeMarks(sources.Marks, true)...)
		if sources.Narrow(e.bound, e.schema).Slots != nil {
			e.line("pinned by", describePins(sources.Pins(e.bound, e.schema))...)
		} else {
			e.line("pinned by", "no key, so a write to any row counts; docs/rows.md says which conditions on indexed columns pin a read")
		}
	}
}

func (e *explainer) effects() {
	lookup := e.lookup
	if lookup == nil {
		lookup = func(statement.Name) *catalog.Table { return nil }
	}
	targets := reach.OfStatement(e.st, e.schema, nil, lookup)
	everything := targets.Effects.Has(statement.WritesAnything | statement.ChangesSchema)
	switch {
	case everything && e.lookup == nil && len(e.st.Writes) > 0:
		e.line("invalidates", "everything, since mysql.schema_dsn is not set")
	case everything:
		e.line("invalidates", "everything")
	case len(targets.Marks) > 0:
		e.line("invalidates", describeMarks(targets.Marks, false)...)
		targets.Pin(e.bound, e.schema)
		if targets.Settle(reach.Outcome{Affected: 1, InsertID: 1}); len(targets.Pins) > 0 {
			e.line("pinned by", describePins(map[statement.Name][]reach.Pin{targets.Marks[0].Table: targets.Pins})...)
		}
	}
	switch {
	case targets.Effects.Has(statement.Obscures):
		e.line("afterwards", "the connection gets no hits until it is reset, since its settings are no longer known")
	case e.st.Temporary != nil:
		e.line("afterwards", "the connection gets no hits until the table is dropped")
	}
}

func describePins(pinned map[statement.Name][]reach.Pin) (lines []string) {
	for table, all := range pinned {
		var columns []string
		for _, pin := range all {
			columns = append(columns, pin.Column.Name)
		}
		slices.Sort(columns)
		lines = append(lines, fmt.Sprintf("%s: %s", table, strings.Join(slices.Compact(columns), ", ")))
	}
	slices.Sort(lines)
	return lines
}

// describeMarks gives a line to each table.
func describeMarks(marks []reach.Mark, ofRead bool) (lines []string) {
	var tables []statement.Name
	parts := map[statement.Name][]string{}
	for _, mark := range marks {
		part := describeMark(mark, ofRead)
		if part == "" || slices.Contains(parts[mark.Table], part) {
			continue
		}
		if parts[mark.Table] == nil {
			tables = append(tables, mark.Table)
		}
		parts[mark.Table] = append(parts[mark.Table], part)
	}
	for _, table := range tables {
		lines = append(lines, fmt.Sprintf("%s: %s", table, strings.Join(parts[table], ", ")))
	}
	return lines
}

func describeMark(mark reach.Mark, ofRead bool) string {
	switch {
	case mark.Aspect == reach.Column:
		return "column " + mark.Column
	case mark.Aspect == reach.Rows:
		return "its rows"
	case mark.Aspect == reach.Keys && ofRead:
		return "changes that cascade from it"
	case mark.Aspect == reach.Keys:
		return "any tables that it cascades to"
	case ofRead:
		return "every column"
	}
	return "" // A write of any column concerns those who read them all, which goes without saying.
}
