package dnsupdate

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"
)

const (
	// maxAdded to one set keeps its answer within a 1,232-byte datagram.
	maxAdded = 16
	// doubtTime is how long a server can still accept an update: its signature's life, and as much
	// again for a server whose clock is as slow as TSIG allows.
	doubtTime = 2 * fudge * time.Second
)

type family string

const (
	ipv4 family = "A"
	ipv6 family = "AAAA"
)

func familyOf(addr netip.Addr) family {
	if addr.Is4() {
		return ipv4
	}
	return ipv6
}

// setID names a set of records.
type setID struct {
	Name   string `json:"name"`
	Family family `json:"type"`
}

func (id setID) host() string   { return strings.TrimSuffix(id.Name, ".") }
func (id setID) String() string { return id.host() + " " + string(id.Family) }

func compareIDs(a, b setID) int { return strings.Compare(a.String(), b.String()) }

// recordSet is what the server holds for a setID.
type recordSet struct {
	addrs []netip.Addr
	ttl   uint32
	alias string // the target, if the name is a CNAME
}

// claim is what we may have done to a set. One without addresses claims nothing.
type claim struct {
	// Added maps each address to the time until which an unanswered update may yet add it. A server
	// that hung can apply such an update after it has told us that the address is not there.
	Added    map[netip.Addr]time.Time `json:"added"`
	TheirTTL uint32                   `json:"original_ttl"`
	OurTTL   uint32                   `json:"ttl"`
}

// change is one update, which holds only if the set is still as it was found.
type change struct {
	found       []netip.Addr
	remove, add []netip.Addr
	ttl         uint32 // adding gives it to the whole set
}

func (c change) empty() bool { return len(c.remove)+len(c.add) == 0 }

// step is a change, and our claim for each way in which it can end.
type step struct {
	change
	unanswered, refused, applied claim
	obstacle                     error // why rescuers are left out
}

// rules are what decisions depend on besides the zone.
type rules struct {
	ttl    uint32
	origin netip.Addr // the operator's, even if it once was a rescuer's
}

// decide works out the step that leaves the wanted addresses in a set, beside the operator's.
func (r rules) decide(id setID, found recordSet, held claim, wanted []netip.Addr, now time.Time) step {
	var s step
	claimed := without(slices.Collect(maps.Keys(held.Added)), []netip.Addr{r.origin})
	theirs := without(found.addrs, claimed)
	present := without(found.addrs, theirs)
	if len(theirs) == 0 && len(wanted) > 0 {
		wanted, s.obstacle = nil, noAddress(id, found)
	}
	ours := without(wanted, theirs)
	ours = ours[:min(len(ours), maxAdded)]

	if len(found.addrs) > 0 && (len(held.Added) == 0 || found.ttl != held.OurTTL) {
		held.TheirTTL, held.OurTTL = found.ttl, min(r.ttl, found.ttl)
	}
	s.change = change{found: found.addrs, remove: without(present, ours), add: without(ours, present), ttl: held.OurTTL}
	switch {
	case len(ours) > 0 && found.ttl != held.OurTTL:
		s.add = ours
	case len(ours) == 0 && found.ttl != held.TheirTTL:
		s.add, s.ttl = theirs, held.TheirTTL
	}

	s.refused, s.applied, s.unanswered = held, held.settled(ours, now), held
	s.unanswered.Added = map[netip.Addr]time.Time{}
	maps.Copy(s.unanswered.Added, held.Added)
	for _, addr := range ours {
		if slices.Contains(s.add, addr) {
			s.unanswered.Added[addr] = now.Add(doubtTime)
		}
	}
	return s
}

// settled claims the addresses that are known to be in the set, and those that may yet arrive.
func (c claim) settled(present []netip.Addr, now time.Time) claim {
	added := map[netip.Addr]time.Time{}
	for _, addr := range present {
		added[addr] = time.Time{}
	}
	for addr, until := range c.Added {
		if now.Before(until) {
			added[addr] = until
		}
	}
	c.Added = added
	return c
}

func without(addrs, unwanted []netip.Addr) []netip.Addr {
	return slices.DeleteFunc(slices.Clone(addrs), func(addr netip.Addr) bool { return slices.Contains(unwanted, addr) })
}

func noAddress(id setID, found recordSet) error {
	if found.alias != "" {
		return fmt.Errorf("the name is a CNAME for %s, and so can hold no address; give it addresses of its own", found.alias)
	}
	return fmt.Errorf("the name has no %s record of its own, and a first one would send all who ask for it to rescuers", id.Family)
}
