package result

import (
	"math"
	"slices"
)

const (
	// MaxSteps ends a ramp that never finds the limit.
	MaxSteps = 30

	leastGrowth, mostGrowth = 1.1, 1.6
	closeEnough             = 1.15
	retreat, longestRetreat = 1.6, 5
	// A busy part gets more done as its work arrives closer together, so quick answers promise more than CPU does.
	briskMS, briskGrowth = 20, 1.2
	// Once visitors queue the rate has levelled off, and what is left is to see them fail.
	queueingMS, queueingGrowth = 500, 1.25
)

// Ramp is one run of a case: ever more visitors, until the site is overloaded. If that came by a
// long stride from a step with CPU to spare, it goes on between the two. If no step has held, it goes down.
type Ramp []Step

// Next is the number of visitors for the step after the last, or 0 if the ramp is over.
func (r Ramp) Next() int {
	last := r[len(r)-1]
	used := max(last.CPU.WebHosts, last.CPU.Database, last.CPU.Cache)
	growth := min(max(full/used, leastGrowth), mostGrowth)
	switch repeated := len(r) > 1 && r[len(r)-2].Visitors == last.Visitors; {
	case len(r) >= MaxSteps:
		return 0
	case !last.Held() && !repeated && used < full:
		return last.Visitors // With CPU to spare, it may be only that rescuers were still joining.
	case r.overload().Visitors > 0:
		return r.between()
	case last.P50MS < briskMS && used < full:
		growth = max(growth, briskGrowth)
	case last.P50MS > queueingMS:
		growth = max(growth, queueingGrowth)
	}
	return int(math.Ceil(float64(last.Visitors) * growth))
}

// crowded is the step with the most visitors that held.
func (r Ramp) crowded() (most Step) {
	for _, step := range r {
		if step.Held() && step.Visitors >= most.Visitors {
			most = step
		}
	}
	return most
}

// overload is the step with the fewest visitors that failed, of those above all that held. It is zero if there is none.
func (r Ramp) overload() (least Step) {
	held := r.crowded().Visitors
	for _, step := range r {
		if step.Visitors > held && (least.Visitors == 0 || step.Visitors <= least.Visitors) {
			least = step
		}
	}
	return least
}

func (r Ramp) between() int {
	held, failed := r.crowded(), float64(r.overload().Visitors)
	if !held.Held() {
		return r.below(failed)
	}
	if len(held.Full()) > 0 || failed <= math.Ceil(closeEnough*float64(held.Visitors)) {
		return 0
	}
	return int(math.Sqrt(failed * float64(held.Visitors)))
}

// below is for a ramp that started too high.
func (r Ramp) below(failed float64) int {
	if fewer := failed / retreat; fewer >= float64(r[0].Visitors)/longestRetreat {
		return int(fewer)
	}
	return 0
}

// Flatters reports whether the next step must be measured again: it could be the peak, and many of its
// visitors are new. They all begin at the front page, which is cheaper than the mix.
func (r Ramp) Flatters(next Step) bool {
	manyNew := len(r) == 0 || float64(next.Visitors) > math.Ceil(leastGrowth*float64(r[len(r)-1].Visitors))
	return manyNew && next.Held() && len(next.Full()) > 0
}

// Peak is the fastest step that held. It is zero if none did.
func (r Ramp) Peak() (peak Step) {
	for _, step := range r {
		if step.Held() && step.Rate > peak.Rate {
			peak = step
		}
	}
	return peak
}

// Limit lists what was full at the peak, or else when the site gave way.
func (r Ramp) Limit() []Part {
	if parts := r.Peak().Full(); len(parts) > 0 {
		return parts
	}
	return r.overload().Full()
}

// Doubt says why the peak is not the site's own limit. It is empty if it is.
func (r Ramp) Doubt() string {
	overload := r.overload()
	switch {
	case slices.ContainsFunc([]Step{r.Peak(), overload}, func(s Step) bool { return !s.Sound() }):
		return "the machine or the clients were the limit"
	case r.Peak().Rate == 0:
		return "no step held"
	case overload.Visitors == 0:
		return "the site was never overloaded"
	}
	return ""
}
