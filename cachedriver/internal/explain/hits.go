package explain

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/reach"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/rowkey"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic"
)

const ifSemantic = "with queries.semantic = true, "

// hits says in which of the three ways a read can be answered.
func (e *explainer) hits(sources *reach.Sources) {
	if e.lookup == nil || sources.AnyWrite || len(sources.Marks) == 0 {
		return
	}
	e.line("exact hit", "from a result of the same text")
	parameters := slices.Repeat([]rowkey.Value{{Kind: rowkey.Integer, Text: "1"}}, bytes.Count(e.text, []byte("?")))
	outlook, err := semantic.Explain(e.text, e.mode, parameters, semantic.Setting{Schema: e.schema, Describe: e.lookup})
	if err != nil {
		e.line("derived hit", "never, since "+err.Error()+ofParameters(e.text))
		e.line("partial hit", "never")
		return
	}
	e.line("derived hit", derivedFrom(outlook)...)
	e.line("partial hit", partialBy(outlook)...)
}

func ofParameters(text []byte) string {
	if bytes.Contains(text, []byte("?")) {
		return "; each ? was taken for 1, so try it with values"
	}
	return ""
}

func derivedFrom(o semantic.Outlook) []string {
	if o.Subquery {
		return []string{"never, since its subquery is always sent"}
	}
	lines := []string{ifSemantic + "from results with the same FROM that hold its rows"}
	if o.Columns != nil {
		lines = append(lines, "their conditions may differ on "+strings.Join(o.Columns, ", "))
	}
	if o.Fixed != "" {
		lines = append(lines, "they must have, word for word, "+o.Fixed)
	}
	if o.ByKey {
		lines = append(lines, "or from any results that hold these rows of the table")
	}
	return lines
}

func partialBy(o semantic.Outlook) (lines []string) {
	if !o.Totals && (o.Columns != nil || o.Subquery) {
		lines = append(lines, "by reading only the rows that held results lack")
	}
	if o.Growing != nil {
		lines = append(lines, fmt.Sprintf("after inserts into %s, by reading only the new rows", strings.Join(o.Growing, " or ")))
	}
	if lines == nil {
		return []string{"never"}
	}
	lines[0] = ifSemantic + lines[0]
	return lines
}
