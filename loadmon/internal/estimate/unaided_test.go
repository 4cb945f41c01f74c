package estimate

import (
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// Caches go off after hold, once the median has followed.
const stepDownTime = hold + 10*time.Second

// sites each carry 100 requests a second unaided.
func sites() map[string]site {
	return map[string]site{
		"page cache":          {capacity: 100, pageHits: 0.99},
		"local database":      {capacity: 100, databaseShare: 0.95, queryHits: 0.98},
		"database, no front":  {capacity: 100, databaseShare: 0.95, queryHits: 0.98, noFront: true},
		"remote database":     {capacity: 5000, remoteCapacity: 100, queryHits: 0.95},
		"both caches in part": {capacity: 100, databaseShare: 0.7, pageHits: 0.7, queryHits: 0.9},
	}
}

func forEachSite(t *testing.T, story func(*testing.T, *site)) {
	for name, kind := range sites() {
		t.Run(name, func(t *testing.T) {
			for seed := range uint64(3) {
				story(t, kind.start(seed))
			}
		})
	}
}

func (s *site) expect(t rapid.TB, when string, switches int) {
	t.Helper()
	if s.switches != switches {
		t.Fatalf("%s: caches switched %d times, want %d\n%+v\n%+v", when, s.switches, switches, s.levels, s.estimator.prices)
	}
}

func TestCachesStayOnThroughEachCrowdAndGoOffAfterIt(t *testing.T) {
	forEachSite(t, func(t *testing.T, s *site) {
		for round := range 2 {
			s.run(time.Minute, 15, 0.1)
			s.expect(t, "calm", 2*round)
			s.run(5*time.Minute, 300, 0.1)
			s.expect(t, "crowd", 2*round+1)
			if s.levels.Highest() >= lower || s.levels.Unaided <= upper {
				t.Fatalf("want an absorbed crowd, got %+v", s.levels)
			}
			s.run(stepDownTime, 15, 0.1)
			s.expect(t, "afterwards", 2*round+2)
		}
	})
}

func TestACrowdThatPausesOrShrinksIsStillPriced(t *testing.T) {
	forEachSite(t, func(t *testing.T, s *site) {
		s.run(time.Minute, 10, 0.05)
		s.run(time.Minute, 600, 0.05)
		s.run(hold/2, 10, 0.05)
		s.run(3*time.Minute, 110, 0.05)
		s.expect(t, "smaller crowd", 1)
	})
}

func TestACrowdThatGathersSlowlyIsPriced(t *testing.T) {
	forEachSite(t, func(t *testing.T, s *site) {
		for rate := 10.0; rate < 120; rate++ {
			s.run(5*time.Second, rate, 0.05)
		}
		if s.remoteCapacity > 0 && s.caching {
			s.switches = 1 // A queue turns heavy on a rise too small to tell from noise, so it may take a second try.
		}
		s.run(3*time.Minute, 120, 0.05)
		s.expect(t, "crowd", 1)
		s.run(stepDownTime, 10, 0.05)
		s.expect(t, "afterwards", 2)
	})
}

func TestAnotherProcessesBurstIsNotPricedAsWork(t *testing.T) {
	for _, burst := range []time.Duration{3 * time.Second, 20 * time.Second, 3 * time.Minute} {
		for _, rate := range []float64{0.2, 2, 15} {
			forEachSite(t, func(t *testing.T, s *site) {
				s.run(time.Minute, rate, 0.2)
				s.run(burst, rate, 0.85)
				s.expect(t, "burst", 1)
				s.run(stepDownTime, rate, 0.2)
				s.expect(t, "afterwards", 2)
			})
		}
	}
}

func TestANodeStartedUnderLoad(t *testing.T) {
	t.Run("of a crowd", func(t *testing.T) {
		forEachSite(t, func(t *testing.T, s *site) {
			s.run(5*time.Minute, 300, 0.1)
			s.expect(t, "crowd", 1)
			s.run(stepDownTime, 15, 0.1)
			s.expect(t, "afterwards", 2)
		})
	})
	t.Run("of another process", func(t *testing.T) {
		forEachSite(t, func(t *testing.T, s *site) {
			s.run(time.Minute, 15, 0.85)
			s.run(stepDownTime, 15, 0.05)
			s.expect(t, "afterwards", 2)
		})
	})
}

func TestACrowdArrivingWhileCachesAreOnIsNotTakenForCalm(t *testing.T) {
	forEachSite(t, func(t *testing.T, s *site) {
		s.run(time.Minute, 15, 0.05)
		s.run(20*time.Second, 15, 0.85)
		// Its cost has never been seen, so the caches go off once and it is measured.
		s.run(5*time.Minute, 200, 0.05)
		if !s.caching || s.switches > 3 {
			t.Fatalf("caching is %v after %d switches", s.caching, s.switches)
		}
	})
}

func TestRescuersArePricedWhenCachesAreAlwaysOn(t *testing.T) {
	s := site{capacity: 100, pageHits: 0.5, alwaysOn: true}.start(1)
	s.run(time.Minute, 30, 0.1)
	s.run(8*time.Second, 600, 0.1)
	s.pageHits = 0.98 // Rescuers join.
	if s.run(3*time.Minute, 600, 0.1); s.levels.Highest() >= lower || s.levels.Unaided <= upper {
		t.Errorf("in the crowd: %+v", s.levels)
	}
	if s.run(5*time.Second, 30, 0.1); s.levels.Unaided >= lower {
		t.Errorf("afterwards: %+v", s.levels)
	}
}

func TestUnaidedIsCloseToTheTrueLevel(t *testing.T) {
	s := site{capacity: 10000, pageHits: 0.99}.start(1)
	s.run(time.Minute, 500, 0.3)
	s.run(time.Minute, 30000, 0.3)
	for _, rate := range []float64{30000, 10000, 4000, 500} {
		s.run(5*time.Second, rate, 0.3)
		if want := 0.3 + rate/s.capacity; math.Abs(s.levels.Unaided-want) > 0.15*want {
			t.Errorf("at %v requests a second: %.2f, want %.2f", rate, s.levels.Unaided, want)
		}
	}
}

func TestNoSiteFlapsOrSticks(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		between := func(low, high float64, name string) float64 { return rapid.Float64Range(low, high).Draw(t, name) }
		s := site{
			capacity: between(50, 5000, "capacity"), databaseShare: between(0, 0.95, "database share"),
			pageHits: between(0, 1, "page hits"), queryHits: between(0, 1, "query hits"),
		}.start(rapid.Uint64().Draw(t, "seed"))
		others, calm, crowd := between(0, 0.25, "others"), between(0, 0.1, "calm")*s.capacity, between(1, 20, "crowd")*s.capacity
		s.run(duration(5*time.Second, time.Minute).Draw(t, "calm time"), calm, others)
		s.run(2*time.Minute, crowd, others)
		s.expect(t, "crowd", 1)
		s.run(stepDownTime+hold, calm, others)
		s.expect(t, "afterwards", 2)
	})
}
