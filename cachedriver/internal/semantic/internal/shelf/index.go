package shelf

import (
	"cmp"
	"hash/maphash"
	"slices"

	"github.com/google/btree"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/datum"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/query"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/region"
)

const (
	entrySize = 96
	// maxAnchors is how many keys or prefixes one piece is filed under, and one search tries.
	maxAnchors = 128
	// maxSteps is how far a search walks each way from where it lands, and maxNear how many pieces it finds.
	maxSteps, maxNear = 12, 160
	// noColumn follows all that there are.
	noColumn region.Column = 1<<16 - 1
)

// index files a piece under its family, under the key or prefix that pins it best, and by its range in one
// more column. A search so takes a bounded number of seeks, whatever is held, and may overlook a piece.
type index struct {
	entries *btree.BTreeG[entry]
	seed    maphash.Seed
	serial  uint64
}

type entry struct {
	drawer    uint64
	low, high datum.Key
	serial    uint64
	piece     *Piece
}

// anchor is a column's key or prefix. The zero value is none.
type anchor struct {
	column region.Column
	key    datum.Key
	prefix datum.Prefix
}

// extent is a range of a column.
type extent struct {
	column    region.Column
	low, high datum.Key
}

var unbounded = extent{noColumn, datum.Null, datum.Top}

func newIndex() index {
	const degree = 16
	return index{seed: maphash.MakeSeed(), entries: btree.NewG(degree, func(a, b entry) bool {
		if a.drawer != b.drawer {
			return a.drawer < b.drawer
		}
		return cmp.Or(cmp.Compare(a.low, b.low), cmp.Compare(a.high, b.high), cmp.Compare(a.serial, b.serial)) < 0
	})}
}

func (x *index) drawer(family uint64, a anchor, ranged region.Column) uint64 {
	return maphash.Comparable(x.seed, struct {
		family uint64
		anchor
		ranged region.Column
	}{family, a, ranged})
}

func extentOf(side region.Side) extent {
	low, high := side.Set.Span()
	return extent{side.Column, low, high}
}

func anchorsOf(side region.Side) (anchors []anchor) {
	if keys, _ := side.Set.Points(); len(keys) <= maxAnchors {
		for _, key := range keys {
			anchors = append(anchors, anchor{column: side.Column, key: key})
		}
	}
	return anchors
}

func (x *index) add(p *Piece, q *query.Query) {
	const likeRank = 1 // below only a unique key
	anchors, rank, ranged := []anchor{{}}, -1, unbounded
	if likes := p.Filter.Likes; likes != nil {
		anchors, rank = []anchor{{column: likes[0].Column, prefix: likes[0].Prefix}}, likeRank
	}
	for _, side := range p.Filter.Region.Hull() {
		if its := anchorsOf(side); its == nil {
			ranged = extentOf(side)
		} else if q.Selectivity(side.Column) > rank {
			anchors, rank = its, q.Selectivity(side.Column)
		}
	}
	x.serial++
	family := maphash.Comparable(x.seed, p.Family)
	for _, a := range anchors {
		p.entries = append(p.entries, entry{x.drawer(family, a, ranged.column), ranged.low, ranged.high, x.serial, p})
		x.entries.ReplaceOrInsert(p.entries[len(p.entries)-1])
	}
}

func (x *index) remove(p *Piece) {
	for _, e := range p.entries {
		x.entries.Delete(e)
	}
}

func (x *index) near(family query.Family, filter query.Filter) (found []*Piece) {
	anchors, extents := []anchor{{}}, []extent{unbounded}
	for _, like := range filter.Likes {
		for length := len(like.Prefix); length > 0; length-- {
			anchors = append(anchors, anchor{column: like.Column, prefix: like.Prefix[:length]})
		}
	}
	for _, side := range filter.Region.Hull() {
		anchors, extents = append(anchors, anchorsOf(side)...), append(extents, extentOf(side))
	}
	hash := maphash.Comparable(x.seed, family)
	for _, a := range anchors[:min(len(anchors), maxAnchors+1)] {
		for _, e := range extents {
			x.walk(x.drawer(hash, a, e.column), e, func(p *Piece) {
				if len(found) < maxNear && p.Family == family && !slices.Contains(found, p) {
					found = append(found, p)
				}
			})
		}
	}
	return found
}

// walk visits the entries that start nearest to where a range does, the widest and newest first.
func (x *index) walk(drawer uint64, within extent, visit func(*Piece)) {
	steps, pivot := 0, entry{drawer: drawer, low: within.low, high: datum.Top + datum.Top}
	step := func(e entry) bool {
		if e.drawer != drawer || e.low >= within.high {
			return false
		}
		if e.high > within.low {
			visit(e.piece)
		}
		steps++
		return steps < maxSteps
	}
	x.entries.DescendLessOrEqual(pivot, step)
	if steps = 0; within != unbounded {
		x.entries.AscendGreaterOrEqual(pivot, step)
	}
}
