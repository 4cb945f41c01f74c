package session

import (
	"time"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
)

func (s *Session) countHit(r *request, cost time.Duration) {
	s.engine.Meter.Hit(cost)
	s.engine.Shapes.Tally(r.st).Hits.Add(1)
}

func (s *Session) countMiss(r *request) {
	s.engine.Meter.Miss()
	s.engine.Shapes.Tally(r.st).Misses.Add(1)
}

func (s *Session) countDerived(r *request, answer *semantic.Answer) {
	tally := s.engine.Shapes.Tally(r.st)
	if answer.Way.Derived() {
		s.countHit(r, answer.Cost)
		tally.Derived.Add(1)
	} else if s.countMiss(r); answer.Way.Partial() {
		tally.Partial.Add(1)
	}
	s.engine.Meter.Ways[answer.Way].Add(1)
}

func (s *Session) countBypass(r *request, reason statement.Reason) {
	s.engine.Meter.Bypass(reason)
	s.engine.Shapes.Tally(r.st).Bypass(reason)
}
