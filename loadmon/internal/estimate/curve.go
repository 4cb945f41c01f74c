package estimate

import (
	"math"
	"time"
)

const (
	calmMemory = 20 * time.Second
	// A crowd is this many times the calm rate, plus crowdDeviations of that rate's own noise.
	crowdRatio      = 1.25
	crowdDeviations = 3
)

type point struct{ rate, level float64 }

// curve is load as a straight line in one kind of work, through the node's calm and its last peak.
// Only the rise between the two is put down to the work: the load of other processes is in both, and
// load that rose with no crowd makes no peak.
type curve struct {
	calm       point
	variance   float64       // of the calm rate
	calmSeen   time.Duration // up to calmMemory
	calmKnown  bool
	peak       point
	awaitsPeak bool
}

func (c *curve) unaided(flow Flow, level float64) float64 {
	if flow.Spared == 0 || c.peak.rate <= crowdRatio*c.calm.rate {
		return 0
	}
	price := max(0, (c.peak.level-c.calm.level)/(c.peak.rate-c.calm.rate))
	others := min(level, c.calm.level-price*c.calm.rate) // They cannot be using more than is in use.
	estimate := others + price*flow.demand()
	if !c.calmKnown && flow.Done > 0 {
		// The line still holds whatever else ran at the peak, and that may have ended.
		return min(estimate, level*flow.demand()/flow.Done)
	}
	return estimate
}

// learnCalm keeps a plain mean at first, and later one that forgets.
func (c *curve) learnCalm(flow Flow, level float64, span time.Duration) {
	c.calmKnown, c.calmSeen = true, min(calmMemory, c.calmSeen+span)
	weight := min(1, float64(span)/float64(c.calmSeen))
	deviation := flow.demand() - c.calm.rate
	c.calm.rate += weight * deviation
	c.calm.level += weight * (level - c.calm.level)
	c.variance = (1 - weight) * (c.variance + weight*deviation*deviation)
}

// learnPeak takes the first crowd of an onset, before caches have made its work look cheaper.
func (c *curve) learnPeak(flow Flow, peak point) {
	if c.awaitsPeak && flow.demand() > crowdRatio*c.calm.rate+crowdDeviations*math.Sqrt(c.variance) {
		c.peak, c.awaitsPeak = peak, false
	}
}

// learnRelief serves a node that started under load. For want of a calm, it takes the first time at
// which the work done had halved.
func (c *curve) learnRelief(flow Flow, level float64) {
	if !c.calmKnown && flow.Done < c.peak.rate/2 {
		c.calm, c.calmKnown = point{flow.Done, level}, true
	}
}
