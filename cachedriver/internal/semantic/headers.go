package semantic

import (
	"cmp"
	"maps"

	"github.com/maypok86/otter/v2"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/query"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/wire"
)

const headersSize = 4 << 20

// header is how the server describes a result's columns. We never make one up.
type header [][]byte

// learned is a header, or for one table the description of each column that has been read.
type learned struct {
	columns      header
	byTerm       map[query.Term][]byte
	at, loggedIn mono.Time
}

// headerKey has only the source for the columns of one table. A join or a GROUP BY may pass through a
// temporary table, which changes descriptions, so there each shape has its own.
type headerKey struct {
	query.Source
	head  string
	shape uint64
}

type headers struct {
	known *otter.Cache[headerKey, *learned]
}

func newHeaders() headers {
	return headers{otter.Must(&otter.Options[headerKey, *learned]{
		MaximumWeight: headersSize,
		Weigher: func(k headerKey, l *learned) uint32 {
			return uint32(512 + len(k.head) + 160*(len(l.columns)+len(l.byTerm)))
		},
	})}
}

func isSimple(q *query.Query) bool { return len(q.Tables) == 1 && !q.Totals }

func keyOf(q *query.Query, ask *Ask) headerKey {
	if isSimple(q) {
		return headerKey{Source: q.Family.Source}
	}
	return headerKey{q.Family.Source, q.Head, ask.Shape.Serial}
}

func (h headers) admitted(q *query.Query, ask *Ask) *learned {
	if l, ok := h.known.GetIfPresent(keyOf(q, ask)); ok && ask.Admits(l.at, l.loggedIn) {
		return l
	}
	return nil
}

func (h headers) find(q *query.Query, ask *Ask) header {
	l := h.admitted(q, ask)
	if l == nil {
		return nil
	} else if !isSimple(q) {
		return l.columns
	}
	var renamed header
	for at, term := range q.Output {
		column := l.byTerm[term]
		if column == nil {
			return nil
		}
		name, original := wire.ColumnNames(column)
		column, _ = wire.RenameColumn(column, name, cmp.Or(q.Names[at], original))
		renamed = append(renamed, column)
	}
	return renamed
}

// learnHeader takes in a result that starts with the query's own columns.
func (d *derivation) learnHeader(table *wire.Table, terms []query.Term) {
	l := &learned{columns: table.Columns[:len(d.q.Output)], at: d.started, loggedIn: d.ask.LoggedIn}
	if d.header, d.status = l.columns, table.Status; isSimple(d.q) {
		l.byTerm = map[query.Term][]byte{}
		for at, term := range terms {
			l.byTerm[term] = table.Columns[at]
		}
		// What is learned together is as old as its oldest part.
		if old := d.headers.admitted(d.q, d.ask); old != nil {
			merged := maps.Clone(old.byTerm)
			if maps.Copy(merged, l.byTerm); len(merged) > len(l.byTerm) {
				l.byTerm, l.at, l.loggedIn = merged, old.at, min(old.loggedIn, l.loggedIn)
			}
		}
	}
	d.headers.known.Set(keyOf(d.q, d.ask), l)
}
