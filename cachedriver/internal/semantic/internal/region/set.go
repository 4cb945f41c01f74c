package region

import (
	"cmp"
	"slices"
	"sort"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/datum"
)

// cut parts the values below its key from the others.
type cut struct {
	key datum.Key
	// It lies just before the literal, or just after. The cuts at NULL and at the top have none.
	literal string
	after   bool
}

var bottom, aboveNull, top = cut{key: datum.Null}, cut{key: datum.AboveNull}, cut{key: datum.Top}

func before(l datum.Literal) cut { return cut{l.Key, l.SQL, false} }
func after(l datum.Literal) cut  { return cut{l.Next, l.SQL, true} }

type interval struct{ low, high cut }

func (i interval) isPoint() bool {
	return i.low.literal != "" && i.low.literal == i.high.literal && !i.low.after && i.high.after
}

// Set is some of one column's values. Its intervals are in order and do not overlap. Neighbours are
// not joined, so that a list of keys stays one.
type Set []interval

// Nulls is the set of NULL alone.
func Nulls() Set { return Set{{bottom, aboveNull}} }

// Values is the set of all but NULL.
func Values() Set { return Set{{aboveNull, top}} }

// Below is the set of the values that are less than a literal.
func Below(l datum.Literal) Set { return Set{{aboveNull, before(l)}} }

// Above is the set of the values that are greater than a literal.
func Above(l datum.Literal) Set { return Set{{after(l), top}} }

// Among is the set of the values that equal some literal.
func Among(literals ...datum.Literal) (s Set) {
	for _, l := range literals {
		s = append(s, interval{before(l), after(l)})
	}
	slices.SortFunc(s, byLow)
	return slices.CompactFunc(s, func(a, b interval) bool { return a.low.key == b.low.key })
}

func byLow(a, b interval) int { return cmp.Compare(a.low.key, b.low.key) }

// Others is the set of the values that are not in s. It never has NULL, of which no comparison holds.
func (s Set) Others() Set { return Values().without(s) }

// With is the union of two sets.
func (s Set) With(other Set) Set {
	union := slices.Concat(s, other.without(s))
	slices.SortFunc(union, byLow)
	return union
}

func (s Set) without(other Set) (rest Set) {
	for _, i := range s {
		for _, o := range other[other.reaching(i.low.key):] {
			if o.low.key >= i.high.key {
				break
			}
			if o.low.key > i.low.key {
				rest = append(rest, interval{i.low, o.low})
			}
			i.low = o.high
		}
		if i.low.key < i.high.key {
			rest = append(rest, i)
		}
	}
	return rest
}

func (s Set) within(other Set) (common Set) {
	for _, i := range s {
		for _, o := range other[other.reaching(i.low.key):] {
			if o.low.key >= i.high.key {
				break
			}
			if o.low.key < i.low.key {
				o.low = i.low
			}
			if o.high.key > i.high.key {
				o.high = i.high
			}
			common = append(common, o)
		}
	}
	return common
}

// reaching finds the first interval that ends above a key.
func (s Set) reaching(key datum.Key) int {
	return sort.Search(len(s), func(i int) bool { return s[i].high.key > key })
}

func (s Set) has(key datum.Key) bool {
	at := s.reaching(key)
	return at < len(s) && s[at].low.key <= key
}

// Points lists the set's keys, if it is a list of literals.
func (s Set) Points() (keys []datum.Key, is bool) {
	for _, i := range s {
		if !i.isPoint() {
			return nil, false
		}
		keys = append(keys, i.low.key)
	}
	return keys, true
}

// Only keeps those of a set's Points that pass a test.
func (s Set) Only(passes func(datum.Key) bool) Set {
	return slices.DeleteFunc(slices.Clone(s), func(i interval) bool { return !passes(i.low.key) })
}

// Span is the lowest key of a set that is not empty, and the lowest above all of it.
func (s Set) Span() (low, high datum.Key) { return s[0].low.key, s[len(s)-1].high.key }
