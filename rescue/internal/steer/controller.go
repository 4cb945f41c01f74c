// Package steer decides what share of visitors goes to which rescuer. It has no clock and no socket.
package steer

import (
	"math"
	"time"
)

const (
	// Some visitors are always steered, which keeps rescuers' caches warm and their worth measured,
	// and some always stay, which keeps the origin's cost of a request measured.
	minShare, maxShare = 0.05, 0.98

	// Readings lag by some two seconds. Shedding may overshoot, which costs no visitor; taking
	// visitors back must not, and is slower.
	shedTime, refillTime, regainTime = 1500 * time.Millisecond, 5 * time.Second, 8 * time.Second

	// A level stops at 1 however large the crowd is, so from here on it says only "a lot".
	saturated       = 0.95
	saturatedDemand = 2.0
	// backlogLevel is the part of a saturated origin that new visitors get while it works off its queue.
	backlogLevel = 0.2
)

// Load is the origin's.
type Load struct {
	Level, Unaided float64
	Cores          float64
}

// Demand estimates the level that the whole crowd would cause.
func (l Load) Demand() float64 {
	if l.Level >= saturated {
		return max(l.Unaided, saturatedDemand)
	}
	return max(l.Unaided, l.Level)
}

// Controller finds the share of visitors to steer away so that the origin's level settles midway
// between Lower and Upper.
type Controller struct {
	Lower, Upper float64

	share    float64
	rescuers int
}

// Target is the level aimed at.
func (c *Controller) Target() float64 { return (c.Lower + c.Upper) / 2 }

// Step moves the share on by the time elapsed, given the rescuers that can be steered to.
func (c *Controller) Step(elapsed time.Duration, load Load, rescuers []*Standing) {
	joined := len(rescuers) > c.rescuers
	c.rescuers = len(rescuers)
	if len(rescuers) == 0 {
		c.share = 0
		return
	}
	if joined && (load.Level > c.Upper || c.share == 0) {
		c.share = max(c.share, c.firstGuess(load, rescuers))
	}
	level, pace := max(load.Level, c.Target()/4), regainTime
	if level > c.Upper {
		pace = shedTime
	}
	// The level is roughly proportional to the share kept, so that is what is scaled.
	kept := (1 - c.share) * math.Pow(c.Target()/level, elapsed.Seconds()/pace.Seconds())
	if load.Level < c.Lower {
		// Working off a backlog leaves so little kept that scaling it would take minutes.
		missing := (c.Target() - load.Level) / max(load.Demand(), 1)
		kept = max(kept, 1-c.share+missing*elapsed.Seconds()/refillTime.Seconds())
	}
	c.share = min(max(1-kept, minShare), maxShare)
}

// firstGuess saves feedback from starting at nothing: as much as the origin must lose, but no
// more than the rescuers' part of the joint capacity.
func (c *Controller) firstGuess(load Load, rescuers []*Standing) float64 {
	granted := 0.0
	for _, r := range rescuers {
		granted += r.grant
	}
	if load.Level >= saturated {
		return granted / (granted + backlogLevel*load.Cores)
	}
	return min(1-c.Target()/max(load.Demand(), c.Target()), granted/(granted+c.Target()*load.Cores))
}

// Share is what to steer to these rescuers now. While one of them is fit it takes what the others
// cannot; when none is, visitors stay at the origin.
func (c *Controller) Share(rescuers []*Standing) float64 {
	fittest := 0.0
	for _, r := range rescuers {
		fittest = max(fittest, r.fitness())
	}
	if fittest == 0 {
		return 0
	}
	return max(c.share*fittest, minShare)
}
