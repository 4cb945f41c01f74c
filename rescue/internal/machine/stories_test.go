package machine

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/loadmon"
)

func (w *world) relieved() bool {
	return !slices.ContainsFunc(w.nodes, func(n *simNode) bool { return n.level > upper })
}

func TestSteadyCrowdSettlesAndDoesNotFlap(t *testing.T) {
	for _, crowd := range []struct {
		demand, hitRatio float64
		within           time.Duration
		mostRescuers     int
	}{
		{0.9, 0, 12 * time.Second, 2},
		{2, 0, 15 * time.Second, 6},
		{2, 0.3, 15 * time.Second, 6},
		{5, 0, 25 * time.Second, 16},
		{10, 0, 40 * time.Second, 29},
	} {
		t.Run(fmt.Sprintf("%+v", crowd), func(t *testing.T) {
			w := newWorld(t, 1, 30)
			origin := w.nodes[0]
			origin.demand, origin.hitRatio = crowd.demand, crowd.hitRatio
			w.until(7*time.Second, "a rescuer is steered to", func() bool { return len(origin.steeredTo()) > 0 })
			w.run(crowd.within)
			for range 120 {
				if w.run(time.Second); origin.level < lower-0.1 || origin.level > upper+0.02 {
					t.Fatalf("the origin has not settled:\n%s", w)
				}
			}
			if origin.switches != 2 || len(origin.steeredTo()) > crowd.mostRescuers || origin.origin.serial > crowd.mostRescuers+1 {
				t.Fatalf("%d switches and %d calls:\n%s", origin.switches, origin.origin.serial, w)
			}
			for _, n := range w.nodes[1:] {
				if n.caching || n.switches > 2 {
					t.Fatalf("%s caches its own site, or flaps:\n%s", n.name, w)
				}
			}
			origin.demand = 0.1
			w.until(2*hold+linger+10*time.Second, "all is as before", w.atRest)
		})
	}
}

func TestCachingAloneSufficesAndStaysOn(t *testing.T) {
	w := newWorld(t, 1, 3)
	origin := w.nodes[0]
	origin.demand, origin.hitRatio = 3, 0.95
	w.run(5 * time.Minute)
	if origin.state != Normal || !origin.caching || origin.switches != 1 {
		t.Fatalf("%d switches:\n%s", origin.switches, w)
	}
}

func rescueUnderWay(t *testing.T, size int, demand float64) (*world, *simNode) {
	w := newWorld(t, 1, size)
	w.nodes[0].demand = demand
	w.run(30 * time.Second)
	return w, w.nodes[0]
}

func TestFrozenRescuerIsReplaced(t *testing.T) {
	w, origin := rescueUnderWay(t, 8, 2)
	before := origin.steeredTo()
	victim := w.byName[before[0]]
	victim.frozen = true
	w.until(4500*time.Millisecond, "it is not steered to", func() bool { return !slices.Contains(origin.steeredTo(), victim.name) })
	w.until(time.Second, "another is", func() bool { return len(origin.steeredTo()) == len(before) })
}

func TestFrozenPeersDoNotHideALiveOne(t *testing.T) {
	w := newWorld(t, 1, 8)
	for _, n := range w.nodes[1:7] {
		n.frozen = true
	}
	w.nodes[0].demand = 0.9
	w.until(20*time.Second, "the last peer is leased", func() bool { return len(w.nodes[0].steeredTo()) == 1 })
}

func TestLeasesExpireWhenTheOriginFreezes(t *testing.T) {
	w, origin := rescueUnderWay(t, 3, 1.2)
	rescuer := w.byName[origin.steeredTo()[0]]
	origin.frozen, origin.demand = true, 0
	w.until(leaseTerm+beat, "the lease expires", func() bool { return rescuer.state == Normal })
	if w.run(linger - time.Second); len(rescuer.welcomed) != 1 {
		t.Fatal("stragglers are no longer served")
	}
	if w.run(2 * time.Second); len(rescuer.welcomed) != 0 {
		t.Fatal("stragglers are still served")
	}
}

func TestBusyRescuerCutsItsGrantThenLeaves(t *testing.T) {
	w, origin := rescueUnderWay(t, 2, 0.8)
	rescuer := w.nodes[1]
	grant := func() float64 { return origin.View().Rescuers[0].Capacity }
	before := grant()
	rescuer.demand = 0.4
	if w.run(10 * time.Second); rescuer.state != Rescue || grant() > before-0.25 {
		t.Fatalf("the grant went from %.2f to %.2f:\n%s", before, grant(), w)
	}
	rescuer.demand = 1
	w.until(5*time.Second, "it leaves", func() bool { return rescuer.state != Rescue && len(origin.steeredTo()) == 0 })
	w.until(5*time.Second, "it calls for help itself", func() bool { return rescuer.state == SOS })
}

func TestOverloadedRescuerIsBackedOffFrom(t *testing.T) {
	w, origin := rescueUnderWay(t, 2, 4)
	w.run(20 * time.Second) // At first the overload is taken for a backlog, and borne.
	rescuer, total := w.nodes[1], 0.0
	for range 60 {
		w.run(time.Second)
		total += origin.View().Redirect.Share * origin.demand
	}
	if mean := total / 60; rescuer.state != Rescue || rescuer.switches != 1 || mean < 0.4 || mean > 1 {
		t.Fatalf("it was sent %.2f of its capacity, and switched %d times:\n%s", mean, rescuer.switches, w)
	}
}

func TestRescuerThatOnlyPassesRequestsOnGetsFewOfThem(t *testing.T) {
	w := newWorld(t, 1, 5)
	origin, useless := w.nodes[0], w.nodes[1]
	origin.demand, useless.passOn = 1.5, 1
	w.run(40 * time.Second)
	if part := w.split(origin.View())[useless]; part == 0 || part > 0.03 || !w.relieved() {
		t.Fatalf("it gets %.2f of the visitors:\n%s", part, w)
	}
	spared := origin.View().SparedRequests.to
	for _, n := range w.nodes {
		n.passOn = 1
	}
	w.run(2 * time.Second)
	if spared == 0 {
		t.Fatal("the useful rescuers spared nothing")
	}
	spared = origin.View().SparedRequests.to
	if w.run(20 * time.Second); origin.View().Redirect.Share > 0.05 || origin.View().SparedRequests.to != spared {
		t.Fatalf("steering that spares nothing goes on, or counts:\n%s", w)
	}
}

func TestReliefFlowsBetweenRenewals(t *testing.T) {
	w, origin := rescueUnderWay(t, 4, 2)
	for range 20 {
		before := origin.View().SparedRequests.At(w.now)
		w.run(beat)
		if rise := origin.View().SparedRequests.At(w.now) - before; rise < 200 || rise > 350 {
			t.Fatalf("%d requests in one beat, of some 275", rise)
		}
	}
}

func TestSurplusRescuersAreReleasedAfterHold(t *testing.T) {
	w, origin := rescueUnderWay(t, 16, 5)
	before := len(origin.steeredTo())
	origin.demand = 1
	if w.run(hold - time.Second); len(origin.steeredTo()) < before {
		t.Fatalf("released before hold:\n%s", w)
	}
	if w.run(time.Minute); origin.state != SOS || len(origin.steeredTo()) > 3 || !w.relieved() {
		t.Fatalf("had %d rescuers, and now:\n%s", before, w)
	}
}

func TestTwoOriginsCallEachOtherAndShareTheRest(t *testing.T) {
	w := newWorld(t, 1, 8)
	w.nodes[0].demand, w.nodes[1].demand = 1.3, 1.3
	w.run(40 * time.Second)
	for _, origin := range w.nodes[:2] {
		if origin.state != SOS || origin.switches != 2 || origin.load.Region == loadmon.Heavy {
			t.Fatalf("%s is not rescued:\n%s", origin.name, w)
		}
	}
}

// The world checks the invariants at every step of every seed.
func TestChaos(t *testing.T) {
	leases := 0
	for seed := range uint64(25) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			w := newWorld(t, seed, 3+int(seed%8))
			w.loss, w.repeat, w.delay = 0.15, 0.15, 30*time.Second
			for range 40 {
				n := w.nodes[w.random.IntN(len(w.nodes))]
				n.demand = []float64{0, 0.1, 0.2, 0.3, 0.6, 0.9, 2, 6}[w.random.IntN(8)]
				n.hitRatio, n.passOn, n.frozen = w.random.Float64()/2, w.random.Float64()/2, w.random.IntN(8) == 0
				w.run(time.Duration(w.random.IntN(8000)) * time.Millisecond)
			}
			for _, n := range w.nodes {
				n.demand, n.frozen = 0.1, false
			}
			w.run(2*hold + w.delay + leaseTerm + linger + 10*time.Second)
			if !w.atRest() {
				t.Fatalf("not at rest:\n%s", w)
			}
			for _, n := range w.nodes {
				leases += len(n.work)
			}
		})
	}
	if leases < 200 {
		t.Errorf("only %d leases carried visitors, which proves little", leases)
	}
}
