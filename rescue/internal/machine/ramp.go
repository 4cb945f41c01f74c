package machine

import "time"

// rampTime bridges the longest usual gap between two renewals.
const rampTime = 3 * renewEvery / 2

// Ramp is a count that is reported in lumps but read as a steady flow. Load is sampled more often
// than leases are renewed, and would otherwise seem unaided at every other sample.
type Ramp struct {
	from, to uint64
	start    time.Time
}

func (r *Ramp) add(now time.Time, rise uint64) {
	if rise > 0 {
		*r = Ramp{from: r.At(now), to: r.to + rise, start: now}
	}
}

// At never falls as time goes on, and reaches the reported total soon after the last report.
func (r *Ramp) At(now time.Time) uint64 {
	passed := max(now.Sub(r.start), 0)
	if passed >= rampTime {
		return r.to
	}
	return r.from + uint64(float64(r.to-r.from)*passed.Seconds()/rampTime.Seconds())
}
