package scenarios

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"
)

// fault is a way in which a node fails, and comes back.
type fault struct {
	name         string
	strike, mend func(*node)
}

var (
	killed = fault{"killed", func(n *node) { n.Kill() }, func(n *node) { n.run() }}
	frozen = fault{"frozen", func(n *node) { must(n.t, n.Signal(syscall.SIGSTOP)) }, func(n *node) { must(n.t, n.Signal(syscall.SIGCONT)) }}
	cutOff = fault{"cut off", func(n *node) { must(n.t, n.host.CutOff()) }, func(n *node) { must(n.t, n.host.Reconnect()) }}
)

// sendSlowRequests returns once the origin's app is at work on reads and writes that came through
// the rescuer. What it returns waits for their end.
func sendSlowRequests(origin, rescuer *node) (wait func()) {
	ctx, cancel := context.WithTimeout(origin.t.Context(), 12*time.Second)
	var visitors sync.WaitGroup
	origin.t.Cleanup(func() { cancel(); visitors.Wait() })
	var ids []string
	for i, request := range []string{"GET /slow?1", "GET /slow?2", "HEAD /slow?3", "POST /slow", "PUT /slow"} {
		id := fmt.Sprint("slow", i)
		ids = append(ids, id)
		visitors.Go(func() { origin.ask(ctx, rescuer, request, idHeader+": "+id) })
	}
	eventually(origin.t, "the app has the slow requests", func() bool {
		ran := origin.ran()
		return !slices.ContainsFunc(ids, func(id string) bool { return ran[id] == 0 })
	})
	return visitors.Wait
}

func TestARescuerFails(t *testing.T) {
	t.Parallel()
	for _, fault := range []fault{killed, frozen, cutOff} {
		t.Run(fault.name, func(t *testing.T) {
			c := newCommunity(t, 5)
			origin := c.site("news").run()
			peers := []*node{c.node("blog").run(), c.node("shop").run(), c.node("wiki").run(), c.node("club").run()}
			origin.chores(overloaded)
			origin.await("it calls for help", status.inSOS)
			origin.chores(strained)
			origin.await("it has all the help that it wants", func(s status) bool {
				return s.Load.Level < 0.75 && slices.ContainsFunc(peers, s.steersTo)
			})
			victim := peers[slices.IndexFunc(peers, origin.status().steersTo)]
			eventually(t, "visitors are sent to the rescuer", func() bool {
				return slices.Contains(origin.published(), victim.ip) && origin.redirects(10)[victim.ip] > 0
			})
			idle := slices.DeleteFunc(slices.Clone(peers), func(n *node) bool { return !n.status().unleased() })
			if len(idle) == 0 {
				t.Fatal("an origin that needs one rescuer has leased four")
			}
			slowRequestsEnd := sendSlowRequests(origin, victim)

			fault.strike(victim)
			struck := time.Now()
			eventually(t, "DNS leaves the rescuer out", func() bool { return !slices.Contains(origin.published(), victim.ip) })
			within(t, "out of DNS", struck, form(7*time.Second, 5*time.Second))
			if targets := origin.redirects(200); targets[victim.ip] > 0 {
				t.Errorf("redirects still lead to it: %v", targets)
			}
			eventually(t, "another is recruited and gets visitors", func() bool {
				published, targets := origin.published(), origin.redirects(10)
				return slices.ContainsFunc(idle, func(n *node) bool { return slices.Contains(published, n.ip) && targets[n.ip] > 0 })
			})
			within(t, "replaced", struck, patience)

			fault.mend(victim)
			slowRequestsEnd()
			victim.await("it has given up the old lease", status.unleased)
			noneRanTwice(t, origin)
		})
	}
}

func TestTheOriginFails(t *testing.T) {
	t.Parallel()
	for _, fault := range []fault{killed, cutOff} {
		t.Run(fault.name, func(t *testing.T) {
			c := newCommunity(t, 2)
			origin, rescuer := c.site("news").run(), c.node("blog").run()
			origin.chores(overloaded)
			origin.awaitSteering(rescuer)

			fault.strike(origin)
			struck := time.Now()
			rescuer.await("the lease has expired", func(s status) bool { return s.unleased() && s.State == "normal" })
			within(t, "the lease ended", struck, form(9*time.Second, 7*time.Second))
			origin.chores(0)
			origin.Kill()
			if fault.name == cutOff.name {
				fault.mend(origin)
			}

			origin.run()
			if published, targets := origin.published(), origin.redirects(50); !slices.Equal(published, []string{origin.ip}) || targets[rescuer.ip] > 0 {
				t.Errorf("after the restart DNS gives %v, and redirects lead to %v", published, targets)
			}
			origin.chores(overloaded)
			origin.awaitSteering(rescuer)
			allServed(t, []answer{origin.ask(t.Context(), rescuer, "GET /private")})
		})
	}
}
