package machine

import (
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/loadmon"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/trust"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/wire"
)

const (
	lower, upper = 0.5, 0.75
	hold         = 10 * time.Second
	linger       = 20 * time.Second
	beat         = 250 * time.Millisecond
)

func testConfig(name string) Config {
	host := name + ".example"
	return Config{
		Process: name, Lower: lower, Upper: upper, Hold: hold, Linger: linger,
		Site:    wire.Site{Name: name, Hostnames: []string{host}, Home: wire.Endpoint{Host: host, Port: 80}},
		HasSite: true, DNS: true, Redirect: true, Offers: true,
	}
}

func reading(level, unaided float64) loadmon.Reading {
	regionOf := New(testConfig("")).regionOf
	return loadmon.Reading{Level: level, Region: regionOf(level), Unaided: unaided, UnaidedRegion: regionOf(unaided), Cores: 1, Signal: loadmon.SignalCPU}
}

// world runs machines against each other, with a model of their load and of a network that may
// lose, delay and repeat messages. It checks the invariants after every step.
type world struct {
	t      *testing.T
	now    time.Time
	random *rand.Rand
	nodes  []*simNode
	byName map[string]*simNode // and by alias
	ends   map[wire.LeaseID][2]*simNode
	mail   []letter

	loss, repeat float64
	delay        time.Duration
}

type letter struct {
	due   time.Time
	to    *simNode
	event Event
}

type simNode struct {
	*Machine
	name    string
	address netip.Addr

	demand    float64 // the level that its own visitors would cause unaided
	hitRatio  float64 // of its own cache
	passOn    float64 // the part of leased requests that it fetches from their origin
	rendering wire.Rendering
	frozen    bool
	frozenAt  time.Time // when it last ran

	level, leased float64
	work          map[wire.LeaseID]wire.Work
	admitted      map[wire.LeaseID]bool
	welcomed      map[wire.LeaseID]bool
	switches      int // of state or caching
}

func newWorld(t *testing.T, seed uint64, size int) *world {
	w := &world{t: t, now: time.Unix(1e9, 0), random: rand.New(rand.NewPCG(seed, 0)), ends: map[wire.LeaseID][2]*simNode{}, byName: map[string]*simNode{}}
	for i := range size {
		name := fmt.Sprint("node", i)
		w.nodes = append(w.nodes, &simNode{
			Machine: New(testConfig(name)), name: name, address: netip.AddrFrom4([4]byte{198, 18, byte(i / 250), byte(i%250 + 1)}), demand: 0.05,
			work: map[wire.LeaseID]wire.Work{}, admitted: map[wire.LeaseID]bool{}, welcomed: map[wire.LeaseID]bool{},
		})
		w.byName[name], w.byName["http://"+w.nodes[i].address.String()] = w.nodes[i], w.nodes[i]
	}
	return w
}

func (w *world) run(span time.Duration) {
	for end := w.now.Add(span); w.now.Before(end); {
		w.now = w.now.Add(beat)
		w.measure()
		var later []letter
		for i := 0; i < len(w.mail); i++ { // It grows meanwhile.
			if l := w.mail[i]; l.due.After(w.now) || l.to.frozen {
				later = append(later, l)
			} else {
				w.step(l.to, l.event)
			}
		}
		w.mail = later
		if err := w.invariants(); err != nil {
			w.t.Fatalf("%v\n%s", err, w)
		}
	}
}

// invariants are those that no node can see by itself.
func (w *world) invariants() error {
	for _, n := range w.nodes {
		for _, l := range n.origin.leases {
			if n.frozen || !n.canSteerTo(l) {
				continue
			}
			rescuer := w.ends[l.id][1]
			g := rescuer.rescuer.find(l.id)
			switch {
			case g == nil:
				return fmt.Errorf("%s steers to %s, which does not serve its site", n.name, rescuer.name)
			case !n.admitted[l.id]:
				return fmt.Errorf("%s steers to %s, which it does not let fetch pages", n.name, rescuer.name)
			case g.Live() && len(rescuer.origin.leases) > 0:
				return fmt.Errorf("%s steers to %s, which steers onwards", n.name, rescuer.name)
			case rescuer.frozen && w.now.Sub(rescuer.frozenAt) > 5*time.Second:
				return fmt.Errorf("%s still steers to %s, which froze %s ago", n.name, rescuer.name, w.now.Sub(rescuer.frozenAt))
			}
		}
	}
	return nil
}

// until runs the world until done, and fails the test if that takes longer than limit.
func (w *world) until(limit time.Duration, what string, done func() bool) {
	w.t.Helper()
	for end := w.now.Add(limit); !done(); w.run(beat) {
		if !w.now.Before(end) {
			w.t.Fatalf("not within %s: %s\n%s", limit, what, w)
		}
	}
}

func (w *world) String() (text string) {
	for _, n := range w.nodes[:min(len(w.nodes), 40)] {
		v := n.View()
		text += fmt.Sprintf("%s: %s caching=%t demand=%.2f level=%.2f rescuers=%d share=%.2f (%s)\n",
			n.name, v.State, v.Caching, n.demand, n.level, len(v.Rescuers), v.Redirect.Share, v.Cause)
	}
	return text
}

// measure spreads each node's visitors by its plan, and feeds every node a smoothed reading.
func (w *world) measure() {
	own, leased := map[*simNode]float64{}, map[*simNode]float64{}
	for _, n := range w.nodes {
		view, cost := n.View(), 1.0
		if view.Caching {
			cost -= n.hitRatio
		}
		own[n] = n.demand * (1 - view.Redirect.Share) * (1 - view.Forward.Share) * cost
		for rescuer, part := range w.split(view) {
			leased[rescuer] += n.demand * part * (1 - rescuer.passOn)
			own[n] += n.demand * part * rescuer.passOn * cost
			rescuer.count(n, n.demand*part*200)
		}
	}
	for _, n := range w.nodes {
		total := own[n] + leased[n]
		noise := 1 + (w.random.Float64()-0.5)/5
		n.level += (min(total*noise, 1) - n.level) / 4
		n.leased += (min(total, 1)*leased[n]/max(total, 1e-9) - n.leased) / 4
		// A saturated host cannot tell how much it fails to serve.
		unaided := max(n.level, n.demand/max(total, 1)+n.leased)
		if !n.frozen {
			n.frozenAt = w.now
			w.step(n, Measured{Reading: reading(n.level, unaided), Leased: math.Round(n.leased*1000) / 1000})
		}
	}
}

func (w *world) split(view *View) map[*simNode]float64 {
	const draws = 200
	parts := map[*simNode]float64{}
	for i := 0; i < draws && view.Redirect.Share > 0; i++ {
		if alias, steered := view.Redirect.Pick((float64(i) + 0.5) / draws); steered {
			parts[w.byName[alias]] += 1.0 / draws
		}
	}
	for i := 0; i < draws && view.Forward.Share > 0; i++ {
		if lease, steered := view.Forward.Pick((float64(i) + 0.5) / draws); steered {
			parts[w.ends[lease][1]] += (1 - view.Redirect.Share) / draws
		}
	}
	return parts
}

func (n *simNode) count(origin *simNode, requests float64) {
	for _, g := range n.rescuer.guests {
		if work := n.work[g.Lease]; g.Site.Name == origin.name {
			work.Requests += uint64(requests)
			work.Fetches += uint64(requests * n.passOn)
			n.work[g.Lease] = work
		}
	}
}

func (w *world) step(n *simNode, event Event) {
	if e, ok := event.(Received); ok {
		e.Address, e.Work, e.Rendering = n.address, n.work[e.Lease], n.rendering
		event = e
	}
	state, caching := n.state, n.caching
	for _, action := range n.Step(w.now, event) {
		w.act(n, action)
	}
	if state != n.state || caching != n.caching {
		n.switches++
	}
	if err := n.invariants(); err != nil {
		w.t.Fatalf("%s after %T: %v\n%s", n.name, event, err, w)
	}
}

func (w *world) act(n *simNode, action Action) {
	switch a := action.(type) {
	case Search:
		w.mail = append(w.mail, letter{w.now, n, w.search()})
	case Dial:
		if peer := w.byName[a.Addr]; peer != n {
			w.ends[a.Lease] = [2]*simNode{n, peer}
		} else {
			w.mail = append(w.mail, letter{w.now, n, Broken{Lease: a.Lease, Self: true}})
		}
	case Send:
		for _, end := range w.ends[a.Lease] {
			if end != nil && end != n {
				w.post(end, Received{Lease: a.Lease, From: trust.Fingerprint(n.name), Message: a.Message})
			}
		}
	case Probe:
		result, rescuer := Probed{Probe: a}, w.ends[a.Lease][1]
		if rescuer.frozen || !rescuer.welcomed[a.Lease] || w.random.Float64() < w.loss {
			result.Failure = "no answer"
		}
		w.mail = append(w.mail, letter{w.now, n, result})
	case Admit:
		w.toggle(n.admitted, a.Lease, true)
	case Revoke:
		w.toggle(n.admitted, a.Lease, false)
	case Welcome:
		w.toggle(n.welcomed, a.Guest.Lease, true)
	case Dismiss:
		w.toggle(n.welcomed, a.Lease, false)
	}
}

func (w *world) toggle(set map[wire.LeaseID]bool, id wire.LeaseID, in bool) {
	if set[id] == in {
		w.t.Fatalf("lease %s was begun or ended twice", id)
	}
	if set[id] = in; !in {
		delete(set, id)
	}
}

// search finds everybody in a small community, and a stretch of a large one.
func (w *world) search() (found Found) {
	const most = 40
	first := 0
	if len(w.nodes) > most {
		first = w.random.IntN(len(w.nodes) - most)
	}
	for _, other := range w.nodes[first:min(len(w.nodes), first+most)] {
		found.Addrs = append(found.Addrs, other.name)
	}
	return found
}

func (w *world) post(to *simNode, event Event) {
	for again := true; again; again = w.random.Float64() < w.repeat {
		if w.random.Float64() >= w.loss {
			// Most letters are quick, and a few very late.
			lateness := time.Duration(math.Pow(w.random.Float64(), 8) * float64(w.delay))
			w.mail = append(w.mail, letter{w.now.Add(lateness).Truncate(beat), to, event})
		}
	}
}

func (n *simNode) invariants() error {
	v, granted, names := n.View(), 0.0, map[string]bool{}
	for _, g := range v.Origins {
		granted += g.Grant
	}
	for _, g := range n.rescuer.guests {
		for _, name := range []string{g.Site.Hostnames[0], g.Alias.Host} {
			if name != "" && names[name] {
				return fmt.Errorf("%s stands for two sites", name)
			}
			names[name] = true
		}
	}
	switch spare := max(upper-n.load.own, 0); {
	case len(n.origin.leases) > 0 && v.State != SOS:
		return fmt.Errorf("has leases in state %s", v.State)
	case len(v.Origins) > 0 != (v.State == Rescue):
		return fmt.Errorf("has %d origins in state %s", len(v.Origins), v.State)
	case v.State == SOS && !v.Caching:
		return fmt.Errorf("is in SOS with caching off")
	case granted > spare+1e-9:
		return fmt.Errorf("has granted %.3f of %.3f", granted, spare)
	case len(v.Rescuers) == 0 && v.DNS.Share+v.Redirect.Share+v.Forward.Share > 0:
		return fmt.Errorf("steers with no rescuer")
	}
	return nil
}

// atRest reports whether every node is normal, with caching off and nothing left over.
func (w *world) atRest() bool {
	return !slices.ContainsFunc(w.nodes, func(n *simNode) bool {
		return n.state != Normal || n.caching || len(n.admitted)+len(n.welcomed) > 0
	})
}

func (n *simNode) steeredTo() (names []string) {
	for _, r := range n.View().Rescuers {
		if r.DNS || r.Redirect {
			names = append(names, r.Name)
		}
	}
	return names
}
