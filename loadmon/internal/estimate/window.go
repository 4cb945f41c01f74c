package estimate

import (
	"cmp"
	"slices"
	"time"
)

// window holds the latest samples, oldest first. They weigh by their spans, because a starved
// sidecar samples late.
type window []Sample

// push adds s and cuts the window to length.
func (w *window) push(s Sample, length time.Duration) {
	*w = append(*w, s)
	for excess := w.span() - length; excess > 0; {
		oldest := &(*w)[0]
		if oldest.Span > excess {
			oldest.Span -= excess
			return
		}
		excess -= oldest.Span
		*w = slices.Delete(*w, 0, 1)
	}
}

func (w window) span() (total time.Duration) {
	for _, s := range w {
		total += s.Span
	}
	return total
}

func (w window) mean() Sample {
	mean := Sample{Span: w.span()}
	for _, s := range w {
		mean.add(s, float64(s.Span)/float64(mean.Span))
	}
	return mean
}

// least is the value that was kept up for all of floorLength, or 0 if less time has passed.
func (w window) least(value func(Sample) float64) float64 {
	if w.span() < floorLength {
		return 0
	}
	return value(slices.MinFunc(w, func(a, b Sample) int { return cmp.Compare(value(a), value(b)) }))
}

// median is the highest value that was reached for more than half of medianLength. Time before the first
// sample counts as idle.
func (w window) median(value func(Sample) float64) float64 {
	falling := slices.SortedFunc(slices.Values(w), func(a, b Sample) int { return cmp.Compare(value(b), value(a)) })
	var reached time.Duration
	for _, s := range falling {
		if reached += s.Span; reached > medianLength/2 {
			return value(s)
		}
	}
	return 0
}
