package estimate

import "time"

const (
	// A moment spans whole periods of the usual CPU quota, which grants its time in bursts.
	momentLength = 500 * time.Millisecond
	// At four samples a second, a blip of 1 s touches at most 6 of the 13 moments in this time, and a
	// spike fills 7 within 2.25 s. A median, unlike a mean, is that quick however small the step.
	medianLength = 3250 * time.Millisecond
	// A blip of 1 s leaves one of the samples in this time untouched, so the least of them is no blip's.
	floorLength = 1500 * time.Millisecond
	// A stretch is long enough to compare rates of work.
	stretchLength = 2 * time.Second
)

// Levels are smoothed shares of capacity.
type Levels struct {
	CPU, Network, Database float64 // from 0 to 1
	Unaided                float64 // at least the highest of those, and may exceed 1
}

// Highest is the level of the busiest resource.
func (l Levels) Highest() float64 { return max(l.CPU, l.Network, l.Database) }

// Estimator follows one node.
type Estimator struct {
	moment, floor, stretch, moments window
	prices                          prices
}

// New makes an estimator for which load is light below lower and heavy above upper.
func New(lower, upper float64) *Estimator {
	return &Estimator{prices: prices{lower: lower, upper: upper}}
}

// Moment is the level of the busiest resource over the last half second, which is not smoothed.
func (e *Estimator) Moment() float64 {
	moment := e.moment.mean()
	return max(moment.CPU, moment.Network, moment.Database)
}

// Step takes the next sample, whose Span must be positive.
func (e *Estimator) Step(s Sample) Levels {
	e.moment.push(s, momentLength)
	e.floor.push(s, floorLength)
	e.stretch.push(s, stretchLength)
	moment := e.moment.mean()
	moment.Span = s.Span
	moment.Priced = max(moment.Priced, e.prices.unaided(moment))
	e.moments.push(moment, medianLength)

	levels := e.levels()
	e.prices.learn(levels, moment, e.floor.mean(), e.stretch.mean())
	return levels
}

func (e *Estimator) smoothed(signal func(Sample) float64) float64 {
	return min(1, max(e.moments.median(signal), e.floor.least(signal)))
}

func (e *Estimator) levels() Levels {
	levels := Levels{
		CPU:      e.smoothed(func(s Sample) float64 { return s.CPU }),
		Network:  e.smoothed(func(s Sample) float64 { return s.Network }),
		Database: e.smoothed(func(s Sample) float64 { return s.Database }),
	}
	levels.Unaided = max(levels.Highest(), e.moments.median(func(s Sample) float64 { return s.Priced }))
	return levels
}
