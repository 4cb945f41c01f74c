package estimate

import (
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"
)

const (
	lower, upper = 0.5, 0.75
	tick         = 250 * time.Millisecond
)

// pulse is a CPU at height from begin for length, and otherwise at base.
type pulse struct {
	base, height  float64
	begin, length time.Duration
}

func (p pulse) sample(from, to time.Duration) Sample {
	inside := max(0, min(to, p.begin+p.length)-max(from, p.begin))
	return Sample{Span: to - from, CPU: p.base + (p.height-p.base)*float64(inside)/float64(to-from)}
}

func duration(from, to time.Duration) *rapid.Generator[time.Duration] {
	return rapid.Map(rapid.Int64Range(from.Milliseconds(), to.Milliseconds()), func(ms int64) time.Duration { return time.Duration(ms) * time.Millisecond })
}

func TestABlipChangesNothing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p := pulse{
			base: rapid.Float64Range(0, 1).Draw(t, "base"), height: rapid.Float64Range(0, 50).Draw(t, "height"),
			begin: duration(4*time.Second, 5*time.Second).Draw(t, "begin"), length: duration(0, time.Second).Draw(t, "length"),
		}
		e := New(lower, upper)
		for now := tick; now < 10*time.Second; now += tick {
			if got := e.Step(p.sample(now-tick, now)); now > 2*time.Second && math.Abs(got.Unaided-p.base)+math.Abs(got.CPU-p.base) > 1e-9 {
				t.Fatalf("at %v: %+v", now, got)
			}
		}
	})
}

func TestABlipAtStartChangesNothing(t *testing.T) {
	e, p := New(lower, upper), pulse{height: 1, length: time.Second}
	for now := tick; now < 5*time.Second; now += tick {
		if got := e.Step(p.sample(now-tick, now)); got.Unaided > 1e-9 {
			t.Fatalf("at %v: %+v", now, got)
		}
	}
}

func TestASpikeReadsHeavyInTimeHoweverSmall(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p := pulse{
			base: rapid.Float64Range(0, upper).Draw(t, "base"), height: rapid.Float64Range(upper+0.001, 2).Draw(t, "height"),
			begin: duration(0, 5*time.Second).Draw(t, "begin"), length: time.Hour,
		}
		e := New(lower, upper)
		for now := tick; e.Step(p.sample(now-tick, now)).Highest() <= upper; now += tick {
			if now+tick > p.begin+1750*time.Millisecond {
				t.Fatalf("not heavy at %v", now)
			}
		}
	})
}

func TestLateSamplesCountForTheirTime(t *testing.T) {
	e := New(lower, upper)
	for range 20 {
		e.Step(Sample{Span: tick, CPU: 0.1})
	}
	first, second := e.Step(Sample{Span: time.Second, CPU: 1}), e.Step(Sample{Span: time.Second, CPU: 1})
	if first.CPU > 0.11 || second.CPU != 1 {
		t.Errorf("read %v after one second and %v after two", first.CPU, second.CPU)
	}
}

// A quota grants its time every 100 ms, so samples of 250 ms hold two grants or three.
func TestAQuotasBurstsReadSteady(t *testing.T) {
	e := New(lower, upper)
	for i := range 40 {
		if got := e.Step(Sample{Span: tick, CPU: 0.7 * []float64{0.8, 1.2}[i%2]}); i > 10 && math.Abs(got.CPU-0.7) > 1e-9 {
			t.Fatalf("sample %d reads %v", i, got.CPU)
		}
	}
}

func TestLevelsStayInRangeAndMemoryBounded(t *testing.T) {
	amount := rapid.OneOf(rapid.Just(0.0), rapid.Float64Range(0.001, 2), rapid.Float64Range(1, 1e9))
	samples := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) Sample {
		draw := func() float64 { return amount.Draw(t, "amount") }
		return Sample{
			Span: duration(25*time.Millisecond, 5*time.Second).Draw(t, "span"), CPU: draw(), Network: draw(), Database: draw(),
			Priced: draw(), Requests: Flow{draw(), draw()}, Statements: Flow{draw(), draw()},
		}
	}), 1, 60)
	rapid.Check(t, func(t *rapid.T) {
		e := New(lower, upper)
		for _, s := range samples.Draw(t, "samples") {
			got := e.Step(s)
			sound := min(got.CPU, got.Network, got.Database) >= 0 && got.Highest() <= 1 && got.Unaided >= got.Highest() && !math.IsInf(got.Unaided, 0)
			if !sound || e.moments.span() > medianLength {
				t.Fatalf("%+v, holding %v", got, e.moments.span())
			}
		}
	})
}
