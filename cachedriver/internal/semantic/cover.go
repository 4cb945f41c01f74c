package semantic

import (
	"slices"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/datum"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/answer"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/query"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/region"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/shelf"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/stamps"
)

// maxRead bounds the held rows that one answer looks at.
const maxRead = 4 * query.MaxRows

// cover is the held rows that a query can use, and what they leave out.
type cover struct {
	terms  []query.Term
	parts  []part
	looked answer.Sheet // found by their keys
	// holders vouch for those.
	holders []*shelf.Piece
	rest    region.Region
	read    int
	// narrow says that some rows were held with too few columns.
	narrow bool
}

func (d *derivation) cover(near []*shelf.Piece) cover {
	terms := d.q.RowTerms()
	c := cover{terms: terms, looked: answer.Sheet{Terms: terms}, rest: d.q.Filter.Region}
	fitting := slices.DeleteFunc(slices.Clone(near), func(p *shelf.Piece) bool {
		if !p.Filter.Loosens(d.q.Filter) || p.Frontier != answer.Last && !d.pagesThrough(p) {
			return true
		}
		lacks := !query.Includes(p.Terms, terms)
		c.narrow = c.narrow || lacks && p.Filter.Region.Covers(c.rest)
		return lacks
	})
	parts := d.parts(fitting)
	for _, p := range parts {
		if p.gained == nil && p.Filter.Region.Covers(c.rest) && d.take(&c, p) {
			return c
		}
	}
	d.lookUp(&c)
	// One that covers all the rest spares us the others.
	for _, alone := range [...]bool{true, false} {
		for _, p := range parts {
			if p.Filter.Region.Meets(c.rest) && (!alone || p.Filter.Region.Covers(c.rest)) {
				d.take(&c, p)
			}
		}
	}
	return c
}

// pagesThrough reports whether the query wants only the first rows in a piece's order.
func (d *derivation) pagesThrough(p *shelf.Piece) bool {
	return d.q.Count > 0 && !d.q.Totals && slices.Equal(p.Order, d.q.Order)
}

// take is false of a piece that ends before the query's window does, since the rest of it is unknown.
func (d *derivation) take(c *cover, p part) bool {
	rest, ok := c.rest.Without(p.Filter.Region)
	if !ok || c.read+p.Len() > maxRead {
		return false
	}
	c.read += p.Len()
	if p.sheet, ok = d.shelf.Read(p.Piece, c.terms).Filter(d.q); !ok || p.Frontier != answer.Last && len(p.sheet.Rows) < d.q.Offset+d.q.Count {
		return false
	}
	c.parts, c.rest = append(c.parts, p), rest
	return true
}

// lookUp finds rows by their primary key, whichever results hold them.
func (d *derivation) lookUp(c *cover) {
	side, listed := listedKeys(d.q, c.rest)
	if !listed {
		return
	}
	rows := answer.Sheet{Terms: c.terms}
	var holders []*shelf.Piece
	side.Set = side.Set.Only(func(key datum.Key) bool {
		cells, its, held := d.shelf.Row(d.q, key, c.terms)
		// Inserts change no row that is there.
		fresh := slices.IndexFunc(its, func(p *shelf.Piece) bool { return slices.Contains(holders, p) || d.judge(p) <= stamps.Grown })
		if c.narrow = c.narrow || held && its == nil; fresh < 0 {
			return false
		}
		if rows.Rows = append(rows.Rows, cells); !slices.Contains(holders, its[fresh]) {
			holders = append(holders, its[fresh])
		}
		return true
	})
	rest, simple := c.rest.Without(region.Of(side))
	if rows, known := rows.Filter(d.q); simple && known {
		c.looked, c.holders, c.rest = rows, holders, rest
	}
}

// listedKeys is false unless the query reads one table, and a region names its rows by their primary key.
func listedKeys(q *query.Query, rows region.Region) (region.Side, bool) {
	primary := q.Tables[0].Primary
	if len(q.Tables) > 1 || len(primary) > 1 || q.Family.Fixed() != "" {
		return region.Side{}, false
	}
	for _, side := range rows.Hull() {
		if keys, listed := side.Set.Points(); listed && side.Column == primary[0].Column {
			return side, len(keys) <= query.MaxRows
		}
	}
	return region.Side{}, false
}
