package bench

import (
	"fmt"
	"slices"
	"strings"

	"github.com/dotslash-sidecar/dotslash/rubbos/internal/bench/result"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/emulator"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/lab"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/news/mix"
)

// rescuers is as many as the paper's largest cluster had.
const rescuers = 15

// The experiments that are no ramp.
const (
	spike result.Name = "spike"
	sweep result.Name = "ttl"
	calm  result.Name = "calm"
)

// arrangement is how one case is set up.
type arrangement struct {
	name     result.Name
	about    string
	writes   bool      // it has the submission mix
	plan     *lab.Plan // nil for no DotSlash at all
	headline bool      // it is run several times
	paper    float64   // the rate there; 0 if it has no such case
}

func (a arrangement) mix() emulator.Mix {
	if a.writes {
		return mix.Submission()
	}
	return mix.ReadOnly()
}

func uncached(rescuers int) *lab.Plan {
	return &lab.Plan{Rescuers: rescuers, Pages: lab.Off, Queries: lab.Off, DirectSQL: true}
}

func cached(rescuers int, store lab.Store, invalidation lab.Invalidation) *lab.Plan {
	return &lab.Plan{Rescuers: rescuers, Pages: lab.Off, Store: store, Invalidation: invalidation, DirectSQL: true}
}

func tunnelled(plan *lab.Plan) *lab.Plan {
	plan.DirectSQL = false
	return plan
}

// The read-only cases keep our default of local invalidation, under which empty results are stored too.
func arrangements() []arrangement {
	const off, local = lab.InvalidationOff, lab.InvalidationLocal
	return []arrangement{
		{name: result.Read0, about: "no DotSlash"},
		{name: result.Read1, about: "no rescue, no cache", plan: uncached(0), headline: true, paper: 117},
		{name: result.Read2, about: "cache only", plan: cached(0, lab.Colocated, local), paper: 125},
		{name: result.Read3, about: "rescue only", plan: uncached(rescuers), headline: true, paper: 249},
		{name: result.Read4, about: "rescue, colocated caches", plan: cached(rescuers, lab.Colocated, local), headline: true, paper: 1151},
		{name: result.Read5, about: "rescue, one shared cache", plan: cached(rescuers, lab.Shared, local), paper: 828},
		{name: result.Read4T, about: "READ4, SQL through the origin", plan: tunnelled(cached(rescuers, lab.Colocated, local))},
		{name: result.Sub0, about: "no DotSlash", writes: true},
		{name: result.Sub1, about: "no rescue, no cache", writes: true, plan: uncached(0), headline: true, paper: 180},
		{name: result.Sub2, about: "cache only, invalidation off", writes: true, plan: cached(0, lab.Colocated, off), paper: 174},
		{name: result.Sub3, about: "cache only, invalidation on", writes: true, plan: cached(0, lab.Colocated, local), paper: 168},
		{name: result.Sub4, about: "rescue only", writes: true, plan: uncached(rescuers), paper: 580},
		{name: result.Sub5, about: "rescue, caches, invalidation off", writes: true, plan: cached(rescuers, lab.Colocated, off), paper: 871},
		{name: result.Sub6, about: "rescue, caches, invalidation on", writes: true, plan: cached(rescuers, lab.Colocated, local), headline: true, paper: 701},
	}
}

// Selection is the cases and experiments to run.
type Selection []result.Name

// Everything selects all.
func Everything() (all Selection) {
	for _, a := range arrangements() {
		all = append(all, a.name)
	}
	return append(all, spike, sweep, calm)
}

// Quick selects the cases behind the headline.
func Quick() Selection { return Selection{result.Read1, result.Read3, result.Read4} }

// Select reads names, in either case.
func Select(names []string) (selected Selection, err error) {
	all := Everything()
	for _, name := range names {
		i := slices.IndexFunc(all, func(known result.Name) bool { return strings.EqualFold(string(known), strings.TrimSpace(name)) })
		if i < 0 {
			return nil, fmt.Errorf("there is no case %q: want some of %v", name, all)
		}
		selected = append(selected, all[i])
	}
	return selected, nil
}

func (s Selection) has(name result.Name) bool { return slices.Contains(s, name) }

func (s Selection) needsCluster() bool {
	return slices.ContainsFunc(s, func(name result.Name) bool { return name != calm })
}

// schedule goes round the headline cases, so that a drift in the machine's speed falls on all alike.
func (s Selection) schedule(runs int) (order []arrangement) {
	for round := range runs {
		for _, a := range arrangements() {
			if s.has(a.name) && (round == 0 || a.headline) {
				order = append(order, a)
			}
		}
	}
	return order
}
