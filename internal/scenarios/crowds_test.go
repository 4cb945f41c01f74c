package scenarios

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestASteadyCrowd(t *testing.T) {
	t.Parallel()
	t.Run("on a page that can be cached", func(t *testing.T) {
		origin := newCommunity(t, 1).site("news").with(settings{"peers.mdns": "false"})
		holdSteady(origin, 2*appCapacity, "/page")
		if log := origin.log(); !strings.Contains(log, `msg="caching on"`) {
			t.Error("caching never went on")
		}
	})
	t.Run("on a page that cannot", func(t *testing.T) {
		c := newCommunity(t, 3)
		origin, rescuers := c.site("news"), []*node{c.node("blog"), c.node("shop")}
		levels := holdSteady(origin.withStandbys(nil, rescuers...), 2*appCapacity, "/private")
		settled := slices.Sorted(slices.Values(levels[len(levels)/2:]))
		median := settled[len(settled)/2]
		t.Logf("in the second half the load went from %.2f to %.2f, with a median of %.2f", settled[0], settled[len(settled)-1], median)
		if s := origin.status(); !s.inSOS() || median > 0.75 || *long && median < 0.5 {
			t.Errorf("it has not settled between lower and upper: %+v", s)
		}
	})
}

// holdSteady runs the origin under a crowd for ten times load.hold, and returns its load over that time.
func holdSteady(origin *node, perSecond float64, path string) (levels []float64) {
	t, hold := origin.t, form(3*time.Second, 30*time.Second)
	origin.with(settings{"load.hold": hold.String()}).run()
	crowd := startCrowd(t, perSecond, func(ctx context.Context, _ int) answer { return origin.browse(ctx, path) })
	throughout(t, 10*hold, func() { levels = append(levels, origin.status().Load.Level) })
	caching, state := strings.Count(origin.log(), `msg="caching o`), strings.Count(origin.log(), `msg="state `)
	answers := crowd.since(time.Time{})
	t.Logf("%d visits; caching switched %d times and the state %d", len(answers), caching, state)
	if caching > 2 || state > 2 {
		t.Error("want at most 2 of each")
	}
	allServed(t, answers[len(answers)/2:]) // At the onset some may be turned away.
	return levels
}

func TestTheLinkIsTheBottleneck(t *testing.T) {
	c := newCommunity(t, 2)
	const megabits = 4
	origin, rescuer := c.site("news").with(settings{"load.network_mbps": fmt.Sprint(megabits), "load.cores": "1"}), c.node("blog").run()
	must(t, origin.host.Throttle(megabits))
	origin.run()
	const linkCapacity = megabits * 1e6 / 8 / largeSize // pages a second
	crowd, began := startCrowd(t, 2*linkCapacity, func(ctx context.Context, _ int) answer { return origin.browse(ctx, "/large") }), time.Now()

	origin.await("it calls for help", status.inSOS)
	called, s := time.Now(), origin.status()
	if !strings.HasPrefix(s.Cause, "network") || s.Load.CPU > 0.25 {
		t.Errorf("want the network as the cause, and an idle CPU: %+v", s)
	}
	before := medianTime(crowd.since(began.Add(2 * time.Second)))
	within(t, "it called", began, patience)
	origin.await("it is relieved", func(s status) bool { return s.steersTo(rescuer) && s.Load.Network < 0.75 })
	within(t, "relieved", called, form(25*time.Second, 15*time.Second))

	relieved, span := time.Now(), form(6*time.Second, time.Minute)
	var levels []float64
	throughout(t, span, func() { levels = append(levels, origin.status().Load.Network) })
	slices.Sort(levels)
	after := crowd.since(relieved)
	rate, level := float64(len(after))/time.Since(relieved).Seconds(), levels[len(levels)/2]
	t.Logf("%.1f pages a second over a link that carries %.1f, now at %.2f; the median visit fell from %v to %v", rate, linkCapacity, level, before, medianTime(after))
	if rate < 1.7*linkCapacity || level > 0.75 || medianTime(after) > before/2 {
		t.Error("the relief does not last")
	}
	allServed(t, after)
}
