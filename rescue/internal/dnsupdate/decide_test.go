package dnsupdate

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"
)

func sameAddrs(a, b []netip.Addr) bool { return len(without(a, b))+len(without(b, a)) == 0 }

// apply does what BIND does.
func (s *recordSet) apply(c change) bool {
	if !sameAddrs(s.addrs, c.found) {
		return false
	}
	s.addrs = append(without(without(s.addrs, c.remove), c.add), c.add...)
	if len(c.add) > 0 {
		s.ttl = c.ttl
	}
	return true
}

func TestAnyHistoryOfLostAndLateUpdatesEndsAsTheOperatorHadIt(t *testing.T) {
	pool := addrs("203.0.113.1", "203.0.113.2", "203.0.113.3", "203.0.113.4", "203.0.113.5")
	id, r := setID{"news.example.", ipv4}, rules{ttl: 10, origin: pool[0]}
	for seed := range uint64(2000) {
		random, now := rand.New(rand.NewPCG(seed, 0)), time.Unix(1e9, 0)
		original := recordSet{addrs: pool[:1+random.IntN(2)], ttl: []uint32{5, 10, 300}[random.IntN(3)]}
		zone, held := original, claim{}
		var late []change
		for range 30 {
			wanted := slices.DeleteFunc(slices.Clone(pool[1:]), func(netip.Addr) bool { return random.IntN(3) > 0 })
			s := r.decide(id, zone, held, wanted, now)
			if len(late) > 0 && random.IntN(3) == 0 {
				zone.apply(late[random.IntN(len(late))])
			}
			switch fate := random.IntN(4); {
			case s.empty():
				held = s.applied
			case fate == 0:
				held, late = s.unanswered, append(late, s.change)
			case !zone.apply(s.change):
				held = s.refused
			case fate == 1:
				held = s.unanswered
			default:
				if held = s.applied; !sameAddrs(zone.addrs, slices.Concat(original.addrs, wanted)) {
					t.Fatalf("seed %d: want %v, have %v", seed, wanted, zone)
				}
			}
			if now = now.Add(time.Second); len(without(original.addrs, zone.addrs)) > 0 {
				t.Fatalf("seed %d: the operator's address is gone from %v", seed, zone)
			}
		}
		s := r.decide(id, zone, held, nil, now.Add(doubtTime))
		if zone.apply(s.change); !sameAddrs(zone.addrs, original.addrs) || zone.ttl != original.ttl || len(s.applied.Added) > 0 {
			t.Fatalf("seed %d: began with %v, ended with %v and %v", seed, original, zone, s.applied)
		}
	}
}
