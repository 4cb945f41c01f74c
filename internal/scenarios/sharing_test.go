package scenarios

import (
	"context"
	"slices"
	"strings"
	"testing"
	"time"
)

func granted(s status) (cores float64) {
	for _, l := range s.Origins {
		cores += l.Grant
	}
	return cores
}

func TestARescuersOwnSiteGetsBusy(t *testing.T) {
	c := newCommunity(t, 2)
	origin := c.site("news").run()
	rescuer := c.site("blog").with(settings{"rescue.steering": "redirect", "dns.listen": ""}).run()
	origin.chores(overloaded)
	origin.awaitSteering(rescuer)
	startCrowd(t, 2, func(ctx context.Context, _ int) answer { return origin.ask(ctx, rescuer, "GET /lasting") })
	whole := granted(rescuer.status())

	ownVisit := func(ctx context.Context, _ int) answer { return rescuer.ask(ctx, rescuer, "GET /private") }
	first := startCrowd(t, 0.4*appCapacity, ownVisit)
	origin.await("the grant is cut", func(s status) bool { return len(s.Rescuers) == 1 && s.Rescuers[0].Grant < 0.7*whole })
	t.Logf("the grant fell from %.3f cores to %.3f", whole, granted(rescuer.status()))

	second, busy := startCrowd(t, 0.5*appCapacity, ownVisit), time.Now()
	rescuer.await("it has left", status.unleased)
	within(t, "it left", busy, form(12*time.Second, 7*time.Second))
	origin.await("the lease has ended", status.unleased)
	throughout(t, form(4*time.Second, 30*time.Second), func() {
		if published, s := origin.published(), rescuer.status(); slices.Contains(published, rescuer.ip) || len(s.Origins) > 0 {
			t.Errorf("while it is busy, DNS gives %v and its status is %+v", published, s)
		}
	})
	own := append(first.since(time.Time{}), second.since(time.Time{})...)
	allServed(t, own)
	t.Logf("its own %d visitors were served, in a median of %v", len(own), medianTime(own))
}

func TestTwoOriginsCallAtOnce(t *testing.T) {
	c := newCommunity(t, 3)
	// Each origin wants at least appCores. The rescuer has more than that to lend, but not twice as much.
	const lendable = 0.75 * 0.1
	rescuer := c.node("blog").with(settings{"load.cores": "0.1", "rescue.alias_domain": "rescue.test"}).run()
	origins := []*node{c.site("news").run(), c.site("shop").run()}
	for _, origin := range origins {
		origin.chores(overloaded)
	}
	check := func(s status) bool {
		if granted(s) > lendable*1.001 {
			t.Fatalf("more than %v cores are granted: %+v", lendable, s)
		}
		return len(s.Origins) == 2
	}
	rescuer.await("both have leased it", check)
	throughout(t, form(5*time.Second, 30*time.Second), func() { check(rescuer.status()) })

	believed := 0.0
	for _, origin := range origins {
		for _, l := range origin.status().Rescuers {
			believed += l.Grant
		}
		if a := origin.ask(t.Context(), rescuer, "GET /lasting"); a.header.Get("App") != origin.name {
			t.Errorf("a visitor of %s got %v", origin.name, a)
		}
	}
	t.Logf("the origins count on %.4f cores of %.4f", believed, lendable)
	if believed > lendable*1.001 || believed < lendable*0.9 {
		t.Error("want all of it, and no more")
	}
}

func TestTwoOriginsCallEachOther(t *testing.T) {
	c := newCommunity(t, 2)
	news, shop := c.site("news"), c.site("shop")
	both := []*node{news.with(settings{"peers.static": shop.ip}).run(), shop.with(settings{"peers.static": news.ip}).run()}
	var crowds []*crowd
	for _, n := range both {
		crowds = append(crowds, startCrowd(t, overloaded*appCapacity, func(ctx context.Context, _ int) answer { return n.browse(ctx, "/private") }))
	}
	for _, n := range both {
		n.await("the other has refused", func(s status) bool { return s.inSOS() && strings.Contains(s.Failure, "it needs rescue itself") })
	}
	throughout(t, form(4*time.Second, 30*time.Second), func() {
		for _, n := range both {
			if s := n.status(); !s.unleased() {
				t.Errorf("%s has a lease: %+v", n.name, s)
			}
		}
	})

	// The one that helps next must not hand the other's visitors back.
	crowds[1].stop()
	shop.Kill()
	shop.run()
	news.awaitSteering(shop)
	shop.chores(overloaded)
	shop.await("it calls for help in turn", func(s status) bool {
		if len(s.Origins) > 0 && len(s.Rescuers) > 0 {
			t.Fatalf("it is origin and rescuer at once: %+v", s)
		}
		return s.inSOS()
	})
	allServed(t, append(crowds[1].since(time.Time{}), crowds[0].since(time.Time{})...))
	noneRanTwice(t, both...)
}
