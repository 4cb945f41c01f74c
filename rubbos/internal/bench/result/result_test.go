package result

import (
	"encoding/json"
	"slices"
	"testing"
)

func step(visitors int, rate, failed, webHosts float64) Step {
	return Step{Visitors: visitors, Rate: rate, Failed: failed, P50MS: 100, CPU: CPU{WebHosts: webHosts, Origin: Host{App: webHosts}}}
}

func peaking(rate float64) Ramp { return Ramp{step(100, rate, 0, 0.95), step(110, 2*rate, 0.5, 1)} }

func TestTheRampGrowsByTheRoomThatIsLeft(t *testing.T) {
	queueing, database := step(1000, 9, 0, 1), step(1000, 9, 0, 0.1)
	brisk := step(1000, 9, 0, 0.85)
	queueing.P50MS, brisk.P50MS, database.CPU.Database = 900, 2, 0.75
	for name, c := range map[string]struct {
		ramp Ramp
		want int
	}{
		"idle":                           {Ramp{step(1000, 9, 0, 0.1)}, 1600},
		"the database is the fullest":    {Ramp{database}, 1200},
		"full":                           {Ramp{step(1000, 9, 0.1, 1)}, 1100},
		"nearly full, but quick":         {Ramp{brisk}, 1200},
		"queueing":                       {Ramp{queueing}, 1250},
		"overloaded and full":            {Ramp{step(900, 9, 0, 1), step(1000, 9, 0.11, 1)}, 0},
		"overloaded with room":           {Ramp{step(1000, 9, 0.11, 0.5)}, 1000},
		"overloaded with room, twice":    {Ramp{step(1000, 9, 0.11, 0.5), step(1000, 9, 0.11, 0.5)}, 625},
		"recovered at the second try":    {Ramp{step(1000, 9, 0.11, 0.5), step(1000, 9, 0, 0.5)}, 1600},
		"nothing ended, so nothing held": {Ramp{step(1000, 0, 0, 1)}, 625},
		"a step down held":               {Ramp{step(1000, 9, 0.2, 1), step(625, 9, 0, 0.6)}, 790},
		"no step down held":              {Ramp{step(1000, 9, 0.2, 1), step(244, 9, 0.2, 1)}, 0},
		"a long stride to overload":      {Ramp{step(1000, 9, 0, 0.6), step(1600, 9, 0.2, 1)}, 1264},
		"half of it held":                {Ramp{step(1000, 9, 0, 0.6), step(1600, 9, 0.2, 1), step(1264, 9, 0, 0.8)}, 1422},
		"half of it filled the site":     {Ramp{step(1000, 9, 0, 0.6), step(1600, 9, 0.2, 1), step(1264, 9, 0, 0.95)}, 0},
		"a short stride to overload":     {Ramp{step(1000, 9, 0, 0.6), step(1100, 9, 0.2, 1)}, 0},
		"endless":                        {slices.Repeat(Ramp{step(1000, 9, 0, 0.1)}, MaxSteps), 0},
	} {
		if got := c.ramp.Next(); got != c.want {
			t.Errorf("%s: got %d visitors, want %d", name, got, c.want)
		}
	}
}

func TestAPossiblePeakWithManyNewVisitorsIsMeasuredAgain(t *testing.T) {
	ramp := Ramp{step(1000, 9, 0, 0.5)}
	for next, want := range map[Step]bool{
		step(1600, 9, 0, 0.95): true, step(1100, 9, 0, 0.95): false, step(1600, 9, 0, 0.8): false, step(1600, 9, 0.2, 1): false,
	} {
		if ramp.Flatters(next) != want {
			t.Errorf("%+v: want %v", next, want)
		}
	}
	if !(Ramp{}).Flatters(step(10, 9, 0, 1)) {
		t.Error("at the first step every visitor is new")
	}
}

func TestACaseIsItsMedianRunsFastestStepThatHeld(t *testing.T) {
	var r Results
	for _, rate := range []float64{120, 100, 110} {
		r.Add(Read1, peaking(rate))
	}
	if c := r.Cases[Read1]; c.Rate != 110 || c.Lowest != 100 || c.Highest != 120 || c.Doubt != "" || !slices.Equal(c.Limit, []Part{Origin}) {
		t.Errorf("got %+v", c)
	}
	text, err := json.Marshal(r)
	var read struct {
		Cases map[string]map[string]json.RawMessage `json:"cases"`
	}
	if err != nil || json.Unmarshal(text, &read) != nil || string(read.Cases["READ1"]["rate"]) != "110" || string(read.Cases["READ1"]["hit_ratio"]) != "0" {
		t.Errorf("got %s, %v", text, err)
	}
}

func TestARatioIsClaimedOnlyIfTheSiteWasTheLimit(t *testing.T) {
	for name, c := range map[string]struct {
		rate  float64
		spoil func(Ramp) Ramp
		want  Ratio
	}{
		"over the target":  {1000, slices.Clone[Ramp], Ratio{Ratio: 10, Verdict: Held}},
		"under it":         {980, slices.Clone[Ramp], Ratio{Ratio: 9.8, Verdict: Missed}},
		"a full machine":   {1000, func(r Ramp) Ramp { r[1].CPU.Machine = 0.95; return r }, Ratio{Verdict: NotShown}},
		"late clients":     {1000, func(r Ramp) Ramp { r[0].LateMS = 80; return r }, Ratio{Verdict: NotShown}},
		"never overloaded": {1000, func(r Ramp) Ramp { return r[:1] }, Ratio{Verdict: NotShown}},
		"nothing held":     {1000, func(r Ramp) Ramp { return r[1:] }, Ratio{Verdict: NotShown}},
	} {
		var r Results
		r.Add(Read1, peaking(100))
		r.Add(Read4, c.spoil(peaking(c.rate)))
		c.want.Case, c.want.Base, c.want.Target = Read4, Read1, 9.84
		if !slices.Equal(r.Ratios, []Ratio{c.want}) {
			t.Errorf("%s: got %+v, want %+v", name, r.Ratios, c.want)
		}
	}
}

func TestASpikeHasRecoveredAfterItsLastBadSecond(t *testing.T) {
	spike := func(failedAt ...int) Spike {
		s := Spike{Stays: 40, Caching: Milestone{Seconds: new(2.5)}}
		for at := -5; at < 45; at++ {
			second := Second{At: at, Served: 200, Failed: 1}
			if slices.Contains(failedAt, at) {
				second.Failed = 11
			}
			s.Timeline = append(s.Timeline, second)
		}
		s.Conclude()
		return s
	}
	s := spike(-1, 1, 2, 9, 42)
	if *s.Recovered.Seconds != 10 || s.Recovered.Verdict != Held || s.Lost != 70 || s.Sent != 8070 {
		t.Errorf("got %v s, %+v", *s.Recovered.Seconds, s)
	}
	if s.Caching.Verdict != Missed || s.FirstRescuer.Verdict != Missed {
		t.Errorf("late caching is %s, and no rescuer %s", s.Caching.Verdict, s.FirstRescuer.Verdict)
	}
	if s = spike(1, 38); s.Recovered.Seconds != nil || s.Recovered.Verdict != Missed {
		t.Errorf("failures to the end: got %+v", s.Recovered)
	}
}

func TestTheCalmDayComparesWithinPairs(t *testing.T) {
	got := CalmOf([]Pair{{100, 90}, {200, 188}, {50, 60}, {100, 50}, {50, 48}})
	if got.Ratio != 0.94 || got.Low != 0.9 || got.High != 0.96 || got.Verdict != Missed || got.Without != 100 {
		t.Errorf("got %+v", got)
	}
}

func TestAPairIsComparedWithinItself(t *testing.T) {
	var r Results
	r.Add(Read1, peaking(100))
	r.AddPair(Read2, peaking(60), Read1, peaking(50))
	r.AddPair(Read0, peaking(400), Read1, peaking(200))
	want := []Ratio{{Case: Read2, Base: Read1, Ratio: 1.2, Target: 1, Verdict: Held}, {Case: Read1, Base: Read0, Ratio: 0.5}}
	if !slices.Equal(r.Ratios, want) || r.Cases[Read1].Rate != 100 {
		t.Errorf("got %+v, and a baseline of %v", r.Ratios, r.Cases[Read1].Rate)
	}
}
