package steer

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/wire"
)

func TestPlanSplitsEvenAShortRunByWeight(t *testing.T) {
	plan, counts := Plan[string]{Share: 0.6}, map[string]int{}
	plan.Add("small", 1)
	plan.Add("large", 2)
	var wheel Wheel
	for range 100 {
		name, _ := plan.Pick(wheel.Draw())
		counts[name]++
	}
	for name, want := range map[string]int{"": 40, "small": 20, "large": 40} {
		if math.Abs(float64(counts[name]-want)) > 2 {
			t.Fatalf("got %v", counts)
		}
	}
}

// The origin's level lags behind the share by two seconds, and under DNS by a TTL too.
func TestLevelSettlesBetweenTheThresholds(t *testing.T) {
	const beat = 250 * time.Millisecond
	for _, c := range []struct {
		demand  float64
		lagging int // beats
		twice   bool
	}{{0.8, 0, false}, {2, 0, false}, {10, 0, false}, {2, 20, false}, {4, 20, false}, {2, 20, true}, {10, 20, true}} {
		controller, rescuer, level := Controller{Lower: 0.5, Upper: 0.75}, &Standing{}, min(c.demand, 1)
		rescuer.Report(wire.Grant{Capacity: 1})
		levels := slices.Repeat([]float64{level}, 8)
		rescuers, delayed := []*Standing{rescuer}, 0.0
		for i := range 800 {
			controller.Step(beat, Load{Level: level, Unaided: c.demand, Cores: 1}, rescuers)
			share := controller.Share(rescuers)
			delayed += (share - delayed) / float64(c.lagging+1)
			kept := 1 - delayed
			if c.twice { // DNS and redirects together
				kept *= 1 - share
			}
			levels = append(levels[1:], min(c.demand*kept, 1))
			if level = levels[0]; i > 240 && (level < 0.5 || level > 0.75) {
				t.Fatalf("%+v: level %.2f after %s", c, level, time.Duration(i)*beat)
			}
		}
	}
}

func TestVisitorsAreNotReturnedToASaturatedOrigin(t *testing.T) {
	var rescuer Standing
	rescuer.Report(wire.Grant{Capacity: 1, Load: 1, Overloaded: true})
	if rescuer.Step(backOffTime, 0.6, 0.7); rescuer.Weight() >= 1 {
		t.Fatal("no backing off while the origin has room")
	}
	if rescuer.Step(backOffTime, 0.6, 1); rescuer.Weight() != 1 {
		t.Fatalf("weight %.2f while the origin is saturated", rescuer.Weight())
	}
}
