package steer

import "sync/atomic"

// Plan divides visitors between the origin and some destinations. It does not change once built.
type Plan[T comparable] struct {
	Share        float64 // that leaves the origin
	Destinations []T
	bounds       []float64 // running sums of the weights
}

// Add gives a destination a weight above 0.
func (p *Plan[T]) Add(destination T, weight float64) {
	if n := len(p.bounds); n > 0 {
		weight += p.bounds[n-1]
	}
	p.Destinations, p.bounds = append(p.Destinations, destination), append(p.bounds, weight)
}

// Pick maps a draw in [0, 1) to a destination, or to false for the origin.
func (p *Plan[T]) Pick(draw float64) (destination T, steered bool) {
	if draw >= p.Share || len(p.bounds) == 0 {
		return destination, false
	}
	last := len(p.bounds) - 1
	point := draw / p.Share * p.bounds[last]
	for i, bound := range p.bounds[:last] {
		if point < bound {
			return p.Destinations[i], true
		}
	}
	return p.Destinations[last], true
}

// Wheel deals draws that are spread evenly over even a short run, unlike random ones, and without a lock.
type Wheel struct{ position atomic.Uint64 }

// Draw returns the next number in [0, 1).
func (w *Wheel) Draw() float64 {
	const goldenTurn = 0x9e3779b97f4a7c15
	return float64(w.position.Add(goldenTurn)>>11) / (1 << 53)
}
