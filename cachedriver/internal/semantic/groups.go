package semantic

import (
	"cmp"
	"slices"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/answer"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/query"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/shelf"
)

// fromGroups answers a query with aggregates from the groups of the same rows, or else from rows that are all held.
func (d *derivation) fromGroups() (result, error) {
	terms := d.q.GroupTerms()
	same := slices.DeleteFunc(d.shelf.Near(d.q.GroupFamily(), d.q), func(p *shelf.Piece) bool {
		return !p.Filter.Covers(d.q.Filter) || !d.q.Filter.Covers(p.Filter)
	})
	if d.header == nil {
		return d.fetchGroups(terms, same)
	}
	for _, p := range d.parts(same) {
		if !query.Includes(p.Terms, terms) {
			continue
		}
		if p.sheet = d.shelf.Read(p.Piece, p.Terms); !d.mayHaveCounted(p) {
			return d.regroup(p)
		}
	}
	if c := d.cover(d.shelf.Near(d.q.Family, d.q)); len(c.rest) == 0 && c.way().Derived() && (c.parts != nil || c.holders != nil) {
		sheet, frontier, err := d.complete(&c, nil)
		if err != nil {
			return result{}, err
		}
		return d.conclude(sheet, frontier)
	}
	return d.fetchGroups(terms, same)
}

func (d *derivation) mayHaveCounted(p part) bool {
	for table, keys := range p.gained {
		if p.sheet.MayHaveCounted(d.q, table, keys) {
			return true
		}
	}
	return false
}

// regroup adds the totals of the new rows to a part's.
func (d *derivation) regroup(p part) (result, error) {
	d.use(p.Piece)
	if d.way = Covered; p.gained == nil {
		return d.arrange(p.sheet, answer.Last)
	}
	d.way = NewTotals
	added, err := d.newRows(p, true)
	if err != nil {
		return result{}, err
	}
	groups, ok := p.sheet.With(added).Combine(d.q)
	if !ok || groups.Mixed() {
		d.shelf.Drop(p.Piece)
		return result{}, ErrDeclined
	}
	d.renew(p, groups)
	return d.arrange(groups, answer.Last)
}

// fetchGroups reads every group, since an insert can lift any of them into the window.
func (d *derivation) fetchGroups(terms []query.Term, same []*shelf.Piece) (result, error) {
	got, err := d.fetch(query.Fetch{Headed: true, Terms: terms, Filter: d.q.Filter, Grouped: true, Order: d.q.Order, Limit: query.MaxRows + 1})
	if err != nil || got.full || got.Mixed() {
		return result{}, cmp.Or(err, ErrDeclined)
	}
	got.Family = d.q.GroupFamily()
	d.keep(got.Label, got.Sheet, slices.DeleteFunc(same, func(p *shelf.Piece) bool { return !outdates(&got.Label, &p.Label) })...)
	if d.q.Count == 0 {
		return result{got.Sheet, len(got.Rows)}, nil
	}
	return d.arrange(got.Sheet, answer.Last)
}
