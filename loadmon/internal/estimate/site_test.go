package estimate

import (
	"math"
	"math/rand/v2"
	"time"
)

const (
	hold                 = 30 * time.Second
	statementsPerRequest = 20
)

// site is a simulated node whose caches follow the on-demand rule.
type site struct {
	capacity float64 // requests a second that would fill its CPU, uncached and alone
	// databaseShare is the part of a request's CPU time that a database on the same host uses.
	databaseShare float64
	// remoteCapacity is what a database elsewhere can carry, in requests a second. 0 is plenty.
	remoteCapacity      float64
	pageHits, queryHits float64 // hit ratios once warm
	noFront             bool    // requests are not seen, only statements
	alwaysOn            bool

	random    *rand.Rand
	estimator *Estimator
	caching   bool
	warmth    float64
	lightFor  time.Duration
	switches  int
	levels    Levels
}

func (s site) start(seed uint64) *site {
	s.random, s.estimator, s.caching = rand.New(rand.NewPCG(seed, 0)), New(lower, upper), s.alwaysOn
	return &s
}

// run sends rate requests a second, while other processes use that share of the CPU.
func (s *site) run(length time.Duration, rate, others float64) {
	for range length / tick {
		s.levels = s.estimator.Step(s.serve(s.arrivals(rate), others*(0.97+0.06*s.random.Float64())))
		s.switchCaches()
	}
}

// arrivals is a rate as counted in one tick of a Poisson process.
func (s *site) arrivals(rate float64) float64 {
	mean := rate * tick.Seconds()
	if mean > 30 {
		return math.Round(mean+math.Sqrt(mean)*s.random.NormFloat64()) / tick.Seconds()
	}
	count := 0.0
	for at := s.random.ExpFloat64(); at < mean; at += s.random.ExpFloat64() {
		count++
	}
	return count / tick.Seconds()
}

func (s *site) serve(rate, others float64) Sample {
	spared, misses := rate*s.pageHits*s.warmth, 1-s.queryHits*s.warmth
	cost := (1 - s.databaseShare + s.databaseShare*misses) / s.capacity
	done := min(rate-spared, max(0.1, 1-others)/cost)
	sample := Sample{Span: tick}
	if s.remoteCapacity > 0 {
		done = min(done, s.remoteCapacity/misses)
		busy := min(0.99, done*misses/s.remoteCapacity)
		sample.Database = busy / (1 - busy) / 4 // The mean length of a single server's queue.
	}
	sample.CPU = min(1, others+done*cost+spared/s.capacity/200)
	sample.Statements = Flow{done * statementsPerRequest * misses, done * statementsPerRequest * (1 - misses)}
	if !s.noFront {
		sample.Requests = Flow{done, spared}
	}
	return sample
}

func (s *site) switchCaches() {
	if s.lightFor += tick; s.levels.Unaided >= lower {
		s.lightFor = 0
	}
	caching := s.alwaysOn || s.levels.Highest() > upper || s.caching && s.lightFor < hold
	if caching != s.caching {
		s.caching, s.switches = caching, s.switches+1
	}
	if s.warmth += (1 - s.warmth) / 6; !caching {
		s.warmth = 0
	}
}
