package scenarios

import (
	"slices"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dotslash-sidecar/dotslash/internal/servers"
)

func TestTheOperatorsDNSServer(t *testing.T) {
	c := newCommunity(t, 4)
	origin, victim, survivor, mirror := c.site("news"), c.node("blog").run(), c.node("shop").run(), c.host().Addr.String()
	var bind *servers.BIND
	must(t, origin.host.Do(func() (err error) {
		bind, err = servers.StartBIND(t.Context(), t.TempDir(), servers.Zone{Name: "example", Records: "news 10 A " + origin.ip + "\nnews 10 A " + mirror})
		return err
	}))
	t.Cleanup(bind.Kill)
	// The operator's own records must be there at every moment.
	holds := func(rescuers ...*node) func() bool {
		return func() bool {
			var records []dns.RR
			must(t, origin.host.Do(func() (err error) { records, err = bind.Lookup(origin.hostname(), dns.TypeA); return err }))
			addresses := addressesIn(records)
			if !slices.Contains(addresses, origin.ip) || !slices.Contains(addresses, mirror) {
				t.Fatalf("a record of the operator's is gone: %v", addresses)
			}
			return len(addresses) == 2+len(rescuers) && !slices.ContainsFunc(rescuers, func(n *node) bool { return !slices.Contains(addresses, n.ip) })
		}
	}
	origin.with(settings{"dns.listen": "", "dns.update_server": bind.Addr, "dns.update_key_file": bind.KeyFile}).run().chores(2)
	eventually(t, "both rescuers are in the zone", holds(victim, survivor))

	cutOff.strike(victim)
	struck := time.Now()
	eventually(t, "the lost rescuer has left the zone", holds(survivor))
	within(t, "out of the zone", struck, form(7*time.Second, 5*time.Second))

	origin.Kill()
	origin.chores(0)
	if !holds(survivor)() {
		t.Fatal("the crash left no stale record to remove")
	}
	restarted := time.Now()
	origin.run()
	eventually(t, "no stale record is left", holds())
	within(t, "the stale record was removed", restarted, patience)
}
