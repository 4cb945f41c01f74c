package answer

import (
	"cmp"
	"slices"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/datum"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/query"
)

// Rank is a row's place in some order: its keys, joined so that they still compare as strings.
type Rank string

// Last is after every row.
const Last Rank = "\xff"

// RankOf is the Rank of one key in ascending order.
func RankOf(key datum.Key) Rank { return Rank(appendKey([]byte{0}, key, false)) }

func appendKey(rank []byte, key datum.Key, descending bool) []byte {
	start := len(rank)
	for i := range len(key) {
		if rank = append(rank, key[i]); key[i] == 0 {
			rank = append(rank, 1) // So that the end of a key comes before any more of it.
		}
	}
	rank = append(rank, 0, 0)
	for i := start; descending && i < len(rank); i++ {
		rank[i] = ^rank[i]
	}
	return rank
}

func (s Sheet) ranks(q *query.Query, order []query.Sort, key func(datum.Type, datum.Cell) (datum.Key, bool)) ([]Rank, bool) {
	places, kinds := make([]int, len(order)), make([]datum.Type, len(order))
	for i, sort := range order {
		places[i], kinds[i] = slices.Index(s.Terms, sort.Term), q.Type(sort.Term)
	}
	ranks, rank := make([]Rank, len(s.Rows)), []byte{0}
	for at, row := range s.Rows {
		rank = rank[:1]
		for i, sort := range order {
			its, known := key(kinds[i], row[places[i]])
			if !known {
				return nil, false
			}
			rank = appendKey(rank, its, sort.Descending)
		}
		ranks[at] = Rank(rank)
	}
	return ranks, true
}

func ascending(terms []query.Term) []query.Sort {
	order := make([]query.Sort, len(terms))
	for i, term := range terms {
		order[i].Term = term
	}
	return order
}

// Identities tell the rows apart by some of their primary keys' columns.
func (s Sheet) Identities(q *query.Query, primary []query.Term) ([]Rank, bool) {
	return s.ranks(q, ascending(primary), datum.Type.Identity)
}

// Sorted is a sheet in some order.
type Sorted struct {
	Sheet
	Ranks []Rank
}

func (s Sheet) sortBy(ranks []Rank) Sorted {
	places := make([]int, len(ranks))
	for i := range places {
		places[i] = i
	}
	slices.SortFunc(places, func(a, b int) int { return cmp.Or(cmp.Compare(ranks[a], ranks[b]), a-b) })
	sorted := Sorted{Sheet{s.Terms, make([][]datum.Cell, len(places))}, make([]Rank, len(places))}
	for to, from := range places {
		sorted.Rows[to], sorted.Ranks[to] = s.Rows[from], ranks[from]
	}
	return sorted
}

// Sort leaves rows that tie as they were.
func (s Sheet) Sort(q *query.Query, order []query.Sort) (Sorted, bool) {
	ranks, ok := s.ranks(q, order, datum.Type.Key)
	return s.sortBy(ranks), ok
}

// Distinct has each row once, in the order of the primary keys.
func (s Sheet) Distinct(q *query.Query) (Sheet, bool) {
	var primary []query.Term
	for _, table := range q.Tables {
		primary = append(primary, table.Primary...)
	}
	ranks, ok := s.Identities(q, primary)
	sorted, distinct := s.sortBy(ranks), Sheet{Terms: s.Terms}
	for i, row := range sorted.Rows {
		if i == 0 || sorted.Ranks[i] != sorted.Ranks[i-1] {
			distinct.Rows = append(distinct.Rows, row)
		}
	}
	return distinct, ok
}

// Before keeps the rows that come before a rank.
func (s Sorted) Before(frontier Rank) Sorted {
	count, _ := slices.BinarySearch(s.Ranks, frontier)
	return Sorted{Sheet{s.Terms, s.Rows[:count]}, s.Ranks[:count]}
}

// Window applies the LIMIT to rows of which none is missing before a frontier. Found counts the
// skipped rows too. It is false if a tie leaves the choice or the order of the rows to the server.
func (s Sorted) Window(q *query.Query, frontier Rank) (window Sheet, found int, ok bool) {
	if q.Count == 0 {
		return s.Sheet, len(s.Rows), frontier == Last
	}
	s = s.Before(frontier)
	end := min(q.Offset+q.Count, len(s.Rows))
	start := min(q.Offset, end)
	for i := max(start, 1); start < end && i <= min(end, len(s.Rows)-1); i++ {
		if s.Ranks[i] == s.Ranks[i-1] {
			return Sheet{}, 0, false
		}
	}
	return Sheet{s.Terms, s.Rows[start:end]}, end, frontier == Last || end == q.Offset+q.Count
}
