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
	spike    result.Name = "spike"
	sweep    result.Name = "ttl"
	books    result.Name = "books"
	semantic result.Name = "semantic"
	calm     result.Name = "calm"
)

// arrangement is how one case is set up.
type arrangement struct {
	name     result.Name
	about    string
	writes   bool      // it has the submission mix
	plan     *lab.Plan // nil for no DotSlash at all
	headline bool      // it is run several times
	paper    float64   // the rate there; 0 if it has no such case
	// timesWrites has the first step run once unmeasured, so that its latency is not that of rescuers joining.
	timesWrites bool
	// beside is a baseline that runs at the same time, on a twin of the database. Cases with one
	// host differ by less than a machine's speed drifts between two runs.
	beside result.Name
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
		{name: result.Read0, about: "no DotSlash", beside: result.Read1},
		{name: result.Read1, about: "no rescue, no cache", plan: uncached(0), headline: true, paper: 117},
		{name: result.Read2, about: "cache only", plan: cached(0, lab.Colocated, local), paper: 125, beside: result.Read1},
		{name: result.Read3, about: "rescue only", plan: uncached(rescuers), headline: true, paper: 249},
		{name: result.Read4, about: "rescue, colocated caches", plan: cached(rescuers, lab.Colocated, local), headline: true, paper: 1151},
		{name: result.Read5, about: "rescue, one shared cache", plan: cached(rescuers, lab.Shared, local), paper: 828},
		{name: result.Read4T, about: "READ4, SQL through the origin", plan: tunnelled(cached(rescuers, lab.Colocated, local))},
		{name: result.Sub0, about: "no DotSlash", writes: true, beside: result.Sub1},
		{name: result.Sub1, about: "no rescue, no cache", writes: true, plan: uncached(0), headline: true, paper: 180},
		{name: result.Sub2, about: "cache only, invalidation off", writes: true, plan: cached(0, lab.Colocated, off), paper: 174, beside: result.Sub1},
		{name: result.Sub3, about: "cache only, invalidation on", writes: true, plan: cached(0, lab.Colocated, local), paper: 168, beside: result.Sub1},
		{name: result.Sub4, about: "rescue only", writes: true, plan: uncached(rescuers), paper: 580},
		{name: result.Sub5, about: "rescue, caches, invalidation off", writes: true, plan: cached(rescuers, lab.Colocated, off), paper: 871},
		{name: result.Sub6, about: "rescue, caches, invalidation on", writes: true, plan: cached(rescuers, lab.Colocated, local), headline: true, timesWrites: true, paper: 701},
		{name: result.Sub6S, about: "SUB6, strong invalidation", writes: true, plan: cached(rescuers, lab.Colocated, lab.InvalidationStrong), timesWrites: true},
	}
}

// Selection is the cases and experiments to run.
type Selection []result.Name

// Everything selects all.
func Everything() (all Selection) {
	for _, a := range arrangements() {
		all = append(all, a.name)
	}
	return append(all, spike, sweep, books, semantic, calm)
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
	return slices.ContainsFunc(s, func(name result.Name) bool { return name != calm && name != books && name != semantic })
}

func (s Selection) arrangements() []arrangement {
	return slices.DeleteFunc(arrangements(), func(a arrangement) bool { return !s.has(a.name) })
}

func (s Selection) needsTwin() bool {
	return slices.ContainsFunc(s.arrangements(), func(a arrangement) bool { return a.beside != "" })
}

// schedule goes round the headline cases, so that a drift in the machine's speed falls on all alike.
// A case that has a baseline beside it takes that baseline's turn.
func (s Selection) schedule(runs int) (order []arrangement) {
	rest := slices.DeleteFunc(s.arrangements(), func(a arrangement) bool { return a.headline })
	for range runs {
		for _, a := range s.arrangements() {
			if i := slices.IndexFunc(rest, func(other arrangement) bool { return other.beside == a.name }); i >= 0 {
				order = append(order, rest[i])
				rest = slices.Delete(rest, i, i+1)
			} else if a.headline {
				order = append(order, a)
			}
		}
	}
	return append(order, rest...)
}
