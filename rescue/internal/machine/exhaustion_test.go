package machine

import (
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/wire"
)

func (n *simNode) exhausted() bool { return n.View().Exhausted }

func TestANodeWithNobodyToRecruitIsExhaustedUntilItsLoadFalls(t *testing.T) {
	for name, prepare := range map[string]func(*world){
		"it cannot steer":      func(w *world) { w.nodes[0].config.DNS, w.nodes[0].config.Redirect = false, false },
		"its peers refuse":     func(w *world) { w.nodes[1].config.Offers = false },
		"its peers are silent": func(w *world) { w.nodes[1].frozen = true },
		"its peers are no use": func(w *world) { w.nodes[1].passOn = 1 },
		"its peers are full":   func(*world) {},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 1, 2)
			prepare(w)
			origin := w.nodes[0]
			origin.demand = 10
			if w.run(sosAfter); origin.exhausted() {
				t.Fatal("caching has not had its chance")
			}
			w.until(25*time.Second, "it is exhausted", origin.exhausted)
			for range 60 {
				if w.run(time.Second); !origin.exhausted() {
					t.Fatalf("it flaps:\n%s", w)
				}
			}
			origin.demand = 0.1
			w.until(6*time.Second, "it has recovered", func() bool { return !origin.exhausted() })
		})
	}
}

func TestANodeThatGetsEnoughHelpIsNeverExhausted(t *testing.T) {
	w := newWorld(t, 1, 12)
	w.nodes[0].demand = 3
	for range 240 {
		if w.run(beat); w.nodes[0].exhausted() {
			t.Fatalf("it turns visitors away:\n%s", w)
		}
	}
}

func TestForwardingWaitsForAReplicaWithoutCallingEverybody(t *testing.T) {
	w := newWorld(t, 1, 20)
	origin := w.nodes[0]
	origin.config.DNS, origin.config.Redirect, origin.config.Forward, origin.demand = false, false, true, 1.2
	for _, n := range w.nodes {
		n.rendering = wire.Starting
	}
	w.run(15 * time.Second)
	if v := origin.View(); v.Forward.Share > 0 || len(v.Rescuers) == 0 || len(v.Rescuers) > 4 {
		t.Fatalf("a share of %.2f is forwarded to %d rescuers that are only starting", v.Forward.Share, len(v.Rescuers))
	}
	for _, n := range w.nodes {
		n.rendering = wire.Renders
	}
	w.run(20 * time.Second)
	for range 60 {
		if w.run(time.Second); origin.level < lower-0.1 || origin.level > upper+0.02 {
			t.Fatalf("the origin has not settled:\n%s", w)
		}
	}
}
