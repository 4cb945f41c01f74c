package steer

import (
	"math"
	"time"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/wire"
)

const (
	backOffTime, recoverTime = 3 * time.Second, 20 * time.Second
	minFitness               = 0.05
	// backlogTime is how long a rescuer bears overload for a saturated origin. Any longer is no backlog
	// but a crowd too large for both.
	backlogTime = 10 * time.Second
	// brink is the load from which a rescuer is spared even if the origin is worse off.
	brink = 0.9
	// A rescuer that spares the origin less than this saves about what steering to it costs.
	worthwhile = 0.1
	// reliefSample is the fewest requests from which relief is judged.
	reliefSample = 10
)

// Standing is what an origin has learnt of one rescuer. The zero value assumes the best.
type Standing struct {
	grant, load float64
	overloaded  bool
	renders     bool
	backOff     float64 // from 0, none, towards 1
	passedOn    float64 // the part of its requests that it fetches from the origin
	judged      wire.Work
	originFull  time.Duration // how long the origin was saturated since both last had room
}

// Report takes in a renewal.
func (s *Standing) Report(g wire.Grant) {
	s.grant, s.load, s.overloaded = g.Capacity, g.Load, g.Overloaded
	if renders := g.Rendering == wire.Renders; renders != s.renders {
		s.renders, s.passedOn, s.judged = renders, 0, g.Work // What it did until now says nothing.
	}
	requests := float64(g.Work.Requests) - float64(s.judged.Requests)
	if requests < reliefSample {
		return
	}
	fetches := float64(g.Work.Fetches) - float64(s.judged.Fetches)
	s.passedOn += (min(max(fetches/requests, 0), 1) - s.passedOn) / 2
	s.judged = g.Work
}

// Step backs off from an overloaded rescuer, and slowly returns to one that has recovered. A
// rescuer that still copes keeps its visitors while they would fare worse at the origin.
func (s *Standing) Step(elapsed time.Duration, target, originLevel float64) {
	if originLevel >= saturated {
		s.originFull += elapsed
	} else if !s.overloaded {
		s.originFull = 0
	}
	switch {
	case originLevel >= saturated && s.originFull <= backlogTime:
		// The origin cannot take anybody back, and its DNS and database serve every rescuer.
		s.backOff = max(s.backOff-elapsed.Seconds()/backOffTime.Seconds(), 0)
	case !s.overloaded:
		s.backOff = max(s.backOff-elapsed.Seconds()/recoverTime.Seconds(), 0)
	case s.load >= min(originLevel, brink) || s.load <= target: // the second has set itself a low threshold
		scale := min(target/max(s.load, target), 0.9)
		s.backOff = min(1-(1-s.backOff)*math.Pow(scale, elapsed.Seconds()/backOffTime.Seconds()), 1-minFitness)
	}
}

// Worth is the grant, in cores, less the part that only passes requests on to the origin.
func (s *Standing) Worth() float64 { return s.grant * max(1-s.passedOn, minFitness) }

// Weight is the rescuer's part of the steered share, relative to the others'.
func (s *Standing) Weight() float64 { return s.Worth() * (1 - s.backOff) }

// Spares reports whether the rescuer answers enough by itself to be worth its visitors.
func (s *Standing) Spares() bool { return 1-s.passedOn >= worthwhile }

// Swamped reports whether the rescuer has stayed overloaded in spite of backing off.
func (s *Standing) Swamped() bool { return s.backOff > 0.75 }

func (s *Standing) fitness() float64 {
	switch {
	case s.grant == 0:
		return 0
	case !s.Spares():
		return minFitness
	}
	return 1 - s.backOff
}
