package semantic

import (
	"cmp"
	"slices"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/reach"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/answer"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/query"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/shelf"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/stamps"
)

// part is a piece that is fresh, but for the rows that its tables have gained.
type part struct {
	*shelf.Piece
	gained [][]int64 // by table; nil if there are none
	sheet  answer.Sheet
}

// judge drops a piece that can never be of use again.
func (d *derivation) judge(p *shelf.Piece) stamps.Motion {
	motion := d.stamps.Motion(p.Sources, p.Checked)
	if motion == stamps.Changed || d.started.Sub(p.Began) >= d.ask.TTL {
		d.shelf.Drop(p)
		return stamps.Changed
	}
	if !d.ask.Admits(p.Began, p.LoggedIn) {
		return stamps.Busy
	}
	return motion
}

// parts are the usable ones among some pieces: first those that need no query, and among them the smallest.
func (d *derivation) parts(pieces []*shelf.Piece) (parts []part) {
	for _, p := range pieces {
		switch d.judge(p) {
		case stamps.Still:
			parts = append(parts, part{Piece: p})
		case stamps.Grown:
			if gained, known := d.gained(p); known {
				parts = append(parts, part{Piece: p, gained: gained})
			} else {
				d.shelf.Drop(p)
			}
		case stamps.Busy, stamps.Changed:
		}
	}
	slices.SortStableFunc(parts, func(a, b part) int { return cmp.Or(len(a.gained)-len(b.gained), a.Len()-b.Len()) })
	return parts
}

func (d *derivation) gained(p *shelf.Piece) (gained [][]int64, known bool) {
	gained = make([][]int64, len(d.q.Tables))
	for at, table := range d.q.Tables {
		if gained[at], known = d.growth.Since(reach.Ledger(table.Name), p.Checked); !known {
			return nil, false
		}
	}
	if !slices.ContainsFunc(gained, func(keys []int64) bool { return keys != nil }) {
		return nil, true
	}
	return gained, true
}

// fetched is the answer to a query of ours.
type fetched struct {
	answer.Sheet
	shelf.Label
	full bool // it reached its limit
}

func (d *derivation) fetch(f query.Fetch) (fetched, error) {
	text, terms := d.q.SQL(f)
	began := mono.Now()
	table, err := d.query(text)
	if err != nil || len(table.Columns) != len(terms) {
		return fetched{}, cmp.Or(err, ErrDeclined)
	}
	if f.Headed {
		d.learnHeader(&table, terms)
	}
	label := shelf.Label{
		Family: d.q.Family, Filter: f.Filter, Terms: query.Union(nil, terms...), Frontier: answer.Last,
		Began: began, Checked: began, LoggedIn: d.ask.LoggedIn, Expires: began.Add(d.ask.TTL), Cost: mono.Now().Sub(began), Shape: d.ask.Shape.Serial,
	}
	if usual := d.ask.Shape.UsualPrice(); usual > 0 {
		label.Cost = min(label.Cost, 2*usual) // The rest was spent in a queue.
	}
	if f.Among == nil {
		label.Sources, d.proven = d.ask.SourcesOf(text), true
	}
	return fetched{answer.Sheet{Terms: terms, Rows: table.Rows}, label, len(table.Rows) >= f.Limit}, nil
}

func (d *derivation) keep(label shelf.Label, sheet answer.Sheet, outdates ...*shelf.Piece) {
	if len(label.Sources) > 0 && !label.Sources.Has(stamps.AnyWrite) {
		d.shelf.Put(d.q, label, sheet, outdates...)
	}
}

// newRows reads what a part would hold of the rows that its tables have gained, each of them once.
func (d *derivation) newRows(p part, grouped bool) (answer.Sheet, error) {
	rows := answer.Sheet{Terms: p.Terms}
	for table, keys := range p.gained {
		if keys == nil {
			continue
		}
		its, err := d.fetch(query.Fetch{Terms: p.Terms, Filter: p.Filter, Among: p.gained, Of: table, Grouped: grouped, Limit: query.MaxRows + 1})
		if err != nil || its.full {
			return rows, cmp.Or(err, ErrDeclined)
		}
		rows = rows.With(its.Sheet)
	}
	return rows, nil
}

// renew replaces a part by one that has caught up. It is still as old as its first read.
func (d *derivation) renew(p part, sheet answer.Sheet) {
	label := p.Label
	label.Checked, label.LoggedIn = d.started, min(label.LoggedIn, d.ask.LoggedIn)
	if len(sheet.Rows) > 2*query.MaxRows {
		d.shelf.Drop(p.Piece)
		return
	}
	d.keep(label, sheet, p.Piece)
}
