package semantic

import (
	"slices"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/answer"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/query"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/region"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/shelf"
)

// fromRows answers from held rows as far as they go, and from the database for the rest.
func (d *derivation) fromRows() (result, error) {
	near := d.shelf.Near(d.q.Family, d.q)
	c := d.cover(near)
	if c.narrow {
		d.appetite.whet(d.q)
	}
	if c.parts == nil && c.holders == nil || d.header == nil && len(c.rest) == 0 {
		return d.wholly(near)
	}
	sheet, frontier, err := d.complete(&c, near)
	if err != nil {
		return result{}, err
	}
	return d.conclude(sheet, frontier)
}

func (d *derivation) conclude(sheet answer.Sheet, frontier answer.Rank) (result, error) {
	if d.q.Totals {
		var ok bool
		if sheet, ok = sheet.Total(d.q, d.q.ShownTerms()); !ok {
			return result{}, ErrDeclined
		}
	}
	return d.arrange(sheet, frontier)
}

// wholly fetches the statement's rows with the columns that later statements will need.
func (d *derivation) wholly(near []*shelf.Piece) (result, error) {
	if d.q.LeavesChoice() {
		return result{}, ErrDeclined
	}
	sheet, frontier, err := d.fetchRows(d.q.Filter.Region, near)
	switch {
	case err != nil:
		return result{}, err
	case d.q.Count == 0 && !d.q.Totals:
		return result{sheet, len(sheet.Rows)}, nil
	}
	return d.conclude(sheet, frontier)
}

// complete joins a cover's rows with those that it lacks. None is missing before the frontier.
func (d *derivation) complete(c *cover, near []*shelf.Piece) (sheet answer.Sheet, frontier answer.Rank, err error) {
	sheet, frontier, d.way = c.looked, answer.Last, c.way()
	for _, p := range c.holders {
		d.use(p)
	}
	for _, p := range c.parts {
		if p.gained != nil {
			if p.sheet, err = d.catchUp(p); err != nil {
				return sheet, frontier, err
			}
		}
		d.use(p.Piece)
		sheet, frontier = sheet.With(p.sheet), min(frontier, p.Frontier)
	}
	if len(c.rest) > 0 {
		rest, its, err := d.fetchRows(c.rest, near)
		if err != nil {
			return sheet, frontier, err
		}
		sheet, frontier = sheet.With(rest), min(frontier, its)
	}
	if d.way != Covered {
		var ok bool
		if sheet, ok = sheet.Distinct(d.q); !ok {
			err = ErrDeclined
		}
	}
	return sheet, frontier, err
}

func (c *cover) way() Way {
	switch {
	case slices.ContainsFunc(c.parts, func(p part) bool { return p.gained != nil }):
		return NewRows
	case len(c.rest) > 0:
		return Remainder
	case c.holders != nil:
		return LookedUp
	case len(c.parts) > 1:
		return United
	}
	return Covered
}

// catchUp gives the part's rows that the query wants, with the new ones.
func (d *derivation) catchUp(p part) (answer.Sheet, error) {
	added, err := d.newRows(p, false)
	if err != nil {
		return added, err
	}
	sheet, ok := d.shelf.Read(p.Piece, p.Terms).With(added).Distinct(d.q)
	if ok && p.Frontier != answer.Last {
		var sorted answer.Sorted
		sorted, ok = sheet.Sort(d.q, p.Order)
		sheet = sorted.Before(p.Frontier).Sheet
	}
	if ok {
		d.renew(p, sheet)
		sheet, ok = sheet.Filter(d.q)
	}
	if !ok {
		d.shelf.Drop(p.Piece)
		return sheet, ErrDeclined
	}
	return sheet, nil
}

// fetchRows reads and keeps the query's rows in a region. Under a LIMIT it reads one more than the
// window needs, which shows whether the last one ties.
func (d *derivation) fetchRows(within region.Region, near []*shelf.Piece) (answer.Sheet, answer.Rank, error) {
	f := query.Fetch{Terms: d.q.RowTerms(), Filter: query.Filter{Region: within, Likes: d.q.Filter.Likes}, Limit: query.MaxRows + 1}
	limited := d.q.Count > 0 && !d.q.Totals
	if !d.q.Totals {
		f.Headed, f.Order = true, d.q.Order
	}
	if limited {
		f.Limit = depth(d.q) + 1
	}
	widened := d.appetite.wants(d.q)
	if widened {
		f.Terms = query.Union(f.Terms, d.q.WholeRow()...)
	}
	got, err := d.fetch(f)
	if widened {
		d.appetite.sate(d.q, got.Sheet, err == nil)
	}
	if err != nil {
		return got.Sheet, "", err
	}
	if got.full {
		sorted, ok := got.Sort(d.q, d.q.Order)
		if !ok || !limited {
			return got.Sheet, "", ErrDeclined
		}
		got.Order, got.Frontier = d.q.Order, sorted.Ranks[len(sorted.Ranks)-1]
		got.Sheet = sorted.Before(got.Frontier).Sheet
	}
	if !got.full || len(got.Rows) > 0 {
		d.keep(got.Label, got.Sheet, slices.DeleteFunc(slices.Clone(near), func(p *shelf.Piece) bool { return !outdates(&got.Label, &p.Label) })...)
	}
	return got.Sheet, got.Frontier, nil
}

// depth is how many rows to read for a window. Whoever has turned one page is likely to turn more.
func depth(q *query.Query) int {
	if q.Offset > 0 {
		return min(2*(q.Offset+q.Count), query.MaxRows)
	}
	return q.Count
}

// outdates reports whether a new piece can do all that an old one can.
func outdates(fresh, old *shelf.Label) bool {
	return (fresh.Frontier == answer.Last || slices.Equal(fresh.Order, old.Order) && fresh.Frontier >= old.Frontier) &&
		query.Includes(fresh.Terms, old.Terms) && fresh.Filter.Covers(old.Filter)
}
