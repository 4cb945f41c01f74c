package pact

import (
	"slices"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/journal"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/stamps"
)

// ledger decides who holds what, who may answer from cache and which writes may go ahead. It has no
// clock and no socket.
type ledger struct {
	stamps  *stamps.Table
	record  func(journal.Changes)
	process string
	born    mono.Time

	strong, serves bool
	hasChildren    bool
	joined         bool // the parent has been heard since the pact came into force
	own            *link
	links          []*link
	parent         *upstream // nil at an origin
	peers          []*upstream
	group          seating

	seq, subscriptions uint64
	waits              []wait
	// unreported is the latest hold that went ahead without the parent's word, and reported the latest that had it.
	unreported, reported uint64

	// awakeUntil is the lease from our children, who wait longer than that for a silent parent.
	awakeUntil mono.Time
	awakeBeats int
}

// upstream is a member that we dial.
type upstream struct {
	name    string
	link    *link // the latest; nil before the first
	silence int   // in beats
	failure error // of the latest attempt
	// absentUntil stands in for the lease of a peer that does not use the database.
	absentUntil mono.Time

	told        Standing // as last logged
	untoldBeats int
}

func (g *ledger) set(strong, serves bool, now mono.Time) {
	if strong && !g.strong {
		g.stamps.Touch(stamps.Set{stamps.Everything}, now)
		g.group, g.joined = seating{}, false
		if g.awakeUntil, g.awakeBeats = mono.Never, 0; g.parent != nil {
			g.awakeUntil, g.parent.silence = now.Add(lease), 0
		}
	}
	g.strong, g.serves = strong, serves
}

// hold tells the members of slots that have been opened.
func (g *ledger) hold(from *link, slots []stamps.Slot, now mono.Time) wait {
	from.held.add(slots)
	g.seq++
	g.tell(from, func(to *link) {
		to.pending.Open, to.pending.Seq = append(to.pending.Open, slots...), g.seq
	})
	return wait{from: from, seq: g.seq, began: now}
}

// narrow needs no answer, since the wider slots stay open at each member until it has the exact ones.
func (g *ledger) narrow(exact, spared []stamps.Slot) {
	g.own.held.add(exact)
	g.own.held.remove(spared)
	g.tell(g.own, func(to *link) {
		to.pending.Open, to.pending.Withdraw = append(to.pending.Open, exact...), append(to.pending.Withdraw, spared...)
	})
}

func (g *ledger) release(from *link, withdrawn, closed []stamps.Slot, now mono.Time) {
	withdrawn, closed = from.held.remove(withdrawn), from.held.remove(closed)
	if len(withdrawn)+len(closed) == 0 {
		return
	}
	if from != g.own {
		g.stamps.Close(closed, now)
		g.stamps.Withdraw(withdrawn)
	}
	g.tell(from, func(to *link) {
		to.pending.Withdraw, to.pending.Close = append(to.pending.Withdraw, withdrawn...), append(to.pending.Close, closed...)
	})
}

// strike stamps a write that is over already.
func (g *ledger) strike(from *link, slots []stamps.Slot, now mono.Time) wait {
	g.stamps.Strike(slots)
	w := g.hold(from, slots, now)
	if from.held.remove(slots); from.role != parent {
		g.unreported = w.seq // No resync would hold it.
	}
	g.tell(from, func(to *link) { to.pending.Close = append(to.pending.Close, slots...) })
	return w
}

func (g *ledger) strikeEverything(from *link, now mono.Time) wait {
	g.hearChanges(from, journal.Unnamed(stamps.Everything))
	slots := []stamps.Slot{stamps.Everything}
	// A member that joins has no descriptions yet, and a stamp on those widens every write in flight.
	if from.role != parent || g.joined {
		slots = append(slots, stamps.Schema)
	}
	g.joined = g.joined || from.role == parent
	return g.strike(from, slots, now)
}

func (g *ledger) hearChanges(from *link, changes journal.Changes) {
	g.record(changes)
	g.tellChanges(from, changes)
}

// tellChanges leaves out children: a driver has no pages, and a rescuer's follow the origin's journal.
func (g *ledger) tellChanges(from *link, changes journal.Changes) {
	g.tell(from, func(to *link) {
		if to.role != child {
			to.pending.Changes = to.pending.Changes.Add(changes...)
		}
	})
}

func (g *ledger) tell(from *link, add func(to *link)) {
	for _, to := range g.links {
		if !to.hears(from) || !to.listens() {
			continue
		}
		if add(to); to.pending.size() > maxPending {
			to.lose(to.stampAt)
		}
		to.wake(to.urgent() || to.lost)
	}
}

func (l *link) lose(now mono.Time) {
	if !l.lost {
		l.lost, l.lostAt, l.pending, l.relays = true, now, frame{}, nil
	}
}

func (g *ledger) receive(l *link, f *frame, now mono.Time) {
	l.stamp, l.stampAt, l.seat, l.acked = f.Stamp, now, f.Seat, max(l.acked, min(f.Ack, l.sent))
	if f.Process != "" {
		l.process = f.Process
	}
	if l.role == parent {
		g.parent.silence, g.reported = 0, max(g.reported, l.acked)
	}
	if f.Subscription != l.subscribed && l.role != peer {
		g.subscribe(l, f.Subscription)
	}
	resyncs := f.Resync != 0 && f.Resync == l.subscription && !l.synced
	if l.synced = l.synced || resyncs; l.synced {
		g.apply(l, f, resyncs, now)
	}
	if l.urgent() {
		l.wake(true)
	}
}

// subscribe starts a member on every hold there is. It has given up any earlier lease.
func (g *ledger) subscribe(l *link, number uint64) {
	l.subscribed, l.promised, l.pending = number, mono.Never, frame{}
	if number == 0 {
		return
	}
	l.pending = frame{Resync: number, Seq: g.seq, Missed: l.role != parent || g.unreported > g.reported, Open: g.own.held.list()}
	for _, from := range g.links {
		if l.hears(from) {
			l.pending.Open = append(l.pending.Open, from.held.list()...)
		}
	}
}

func (g *ledger) apply(l *link, f *frame, resyncs bool, now mono.Time) {
	w := wait{from: l, began: now}
	if len(f.Open) > 0 {
		for _, slot := range f.Open {
			g.stamps.Open(slot)
		}
		w = g.hold(l, f.Open, now)
	}
	if resyncs {
		g.supersede(l, now)
	}
	if resyncs && f.Missed {
		w = g.strikeEverything(l, now)
	}
	g.release(l, f.Withdraw, f.Close, now)
	if f.Changes != nil {
		g.hearChanges(l, f.Changes)
	}
	if w.its = f.Seq; w.its != 0 {
		l.relays = append(l.relays, w)
	}
	if f.Grant > 0 && f.Echo <= now {
		l.leaseUntil = max(l.leaseUntil, f.Echo.Add(min(f.Grant, lease)-lease/1000)) // The two clocks may drift.
	}
}

// supersede ends the holds of a member's earlier links, now that it has said which still stand.
func (g *ledger) supersede(l *link, now mono.Time) {
	for _, earlier := range g.links {
		if earlier != l && earlier.role == l.role && earlier.process == l.process {
			earlier.lose(now)
			earlier.wake(true)
			g.release(earlier, nil, earlier.held.list(), now)
		}
	}
}

// take gives what there is to send on a link.
func (g *ledger) take(l *link, now mono.Time) frame {
	f := l.pending
	f.Stamp, f.Subscription, f.Ack, f.Seat = now, l.subscription, l.relayed, g.group.seat(now)
	if !l.greeted {
		f.Version, f.Process, l.greeted = version, g.process, true
	}
	l.pending, l.owesAnswer, l.sent, l.sentAt = frame{}, false, max(l.sent, f.Seq), now
	if l.subscribed != 0 && l.role != parent {
		until, _ := g.leaseFor(l.role)
		if until = min(until, l.stampAt.Add(lease)); until > now {
			f.Echo, f.Grant, l.promised = l.stamp, until.Sub(l.stampAt), max(l.promised, until)
		}
	}
	return f
}

// beat is called at every beat.
func (g *ledger) beat(now mono.Time) {
	if g.awakeBeats++; now < g.awakeUntil || g.awakeBeats > catchUp {
		g.awakeUntil, g.awakeBeats = now.Add(lease), 0
	}
	if g.parent != nil {
		g.parent.silence++
	}
	g.group.beat(now)
	for _, l := range g.links {
		if l.lost && now.Sub(l.lostAt) > linger {
			g.release(l, nil, l.held.list(), now)
		}
		if now.Sub(l.sentAt) >= beat*3/4 { // Any frame renews a lease.
			l.wake(true)
		}
	}
	g.links = slices.DeleteFunc(g.links, func(l *link) bool { return l.lost && len(l.held) == 0 && l.promised < now })
}
