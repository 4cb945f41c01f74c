package shelf

import (
	"math/rand/v2"
	"slices"
)

// sampled pieces are compared for each eviction, and as many of a piece's rows stand for them all.
const sampled = 16

// Policy chooses what to evict. It is called under the shelf's lock.
type Policy interface {
	// Used is called for a new piece too.
	Used(*Piece)
	Victim(all []*Piece) *Piece
}

// Profit evicts by WDBAccel's measure, popularity over size, weighted by what the database took to give the rows.
type Profit struct{}

// Used implements Policy.
func (Profit) Used(p *Piece) { p.uses++ }

// Victim implements Policy.
func (Profit) Victim(all []*Piece) *Piece {
	return Least(all, func(p *Piece) float64 { return p.Profit() * float64(p.Cost) })
}

// Least is the piece of a random few that is worth least.
func Least(all []*Piece, worth func(*Piece) float64) *Piece {
	var few [sampled]*Piece
	var worths [sampled]float64
	for i := range few {
		few[i] = all[rand.IntN(len(all))]
		worths[i] = worth(few[i])
	}
	return few[slices.Index(worths[:], slices.Min(worths[:]))]
}

// Profit is the piece's uses for each byte, a shared row's bytes being divided among its holders.
func (p *Piece) Profit() float64 {
	return float64(p.uses) / p.Size(func(size, holders int) float64 { return float64(size) / float64(holders) })
}

// Size is the piece's own memory, and what it is charged for its rows.
func (p *Piece) Size(charge func(size, holders int) float64) float64 {
	count, rows := min(sampled, len(p.rows)), 0.0
	for i := range count {
		r := p.rows[i]
		if count < len(p.rows) {
			r = p.rows[rand.IntN(len(p.rows))]
		}
		rows += charge(r.size, r.holders) * float64(len(p.rows)) / float64(count)
	}
	return float64(p.own) + rows
}
