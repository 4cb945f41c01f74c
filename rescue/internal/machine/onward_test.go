package machine

import (
	"net/netip"
	"strings"
	"testing"
	"time"
)

func (n *simNode) onward() string { return n.View().Origins[0].Onward.Host }

func TestOnlyARescuerThatSparesAndHasRoomIsSentMore(t *testing.T) {
	for name, spoil := range map[string]func(*world, *simNode){
		"it stops sparing": func(_ *world, n *simNode) { n.passOn = 1 },
		"it is overloaded": func(w *world, _ *simNode) { w.nodes[0].demand = 5 },
		"it freezes":       func(_ *world, n *simNode) { n.frozen = true },
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 1, 3)
			origin, proxy, standby := w.nodes[0], w.nodes[1], w.nodes[2]
			origin.demand, proxy.passOn = 1.1, 1
			w.until(30*time.Second, "the proxy sends visitors to the standby", func() bool {
				return proxy.state == Rescue && proxy.onward() == standby.address.String()
			})
			if standby.onward() != "" {
				t.Fatalf("the standby sends visitors to %s", standby.onward())
			}
			spoil(w, standby)
			w.until(8*time.Second, "nobody is sent onward", func() bool { return proxy.onward()+standby.onward() == "" })
		})
	}
}

func TestAnOriginWithoutHelpSaysWhy(t *testing.T) {
	for want, c := range map[string]struct {
		size  int
		spoil func(*simNode)
	}{
		"no other node was found":           {1, func(*simNode) {}},
		"node1: no answer for 4s":           {2, func(n *simNode) { n.frozen = true }},
		"node1: its own site is busy":       {2, func(n *simNode) { n.demand = 0.6 }},
		"node1: it has no alias that suits": {2, func(n *simNode) { n.address = netip.IPv4Unspecified() }},
	} {
		w := newWorld(t, 1, c.size)
		origin := w.nodes[0]
		c.spoil(w.nodes[c.size-1])
		origin.demand = 2
		says := func() bool { return strings.HasPrefix(origin.View().RecruitingFailure, want) }
		w.until(15*time.Second, want, says)
		if w.run(10 * time.Second); !says() {
			t.Errorf("%q gave way to %q", want, origin.View().RecruitingFailure)
		}
	}
}

func TestAFailureIsNotShownOnceHelpHasCome(t *testing.T) {
	w := newWorld(t, 1, 2)
	origin, peer := w.nodes[0], w.nodes[1]
	origin.demand, peer.demand = 1, 0.6
	w.until(15*time.Second, "the peer refuses", func() bool { return origin.View().RecruitingFailure != "" })
	peer.demand = 0.05
	w.until(15*time.Second, "it helps", func() bool { return len(origin.steeredTo()) == 1 })
	if got := origin.View().RecruitingFailure; got != "" {
		t.Error(got)
	}
}
