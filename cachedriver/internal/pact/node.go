package pact

import (
	"context"
	"crypto/rand"
	"database/sql/driver"
	"io"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/journal"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/stamps"
)

// Member is one that we dial.
type Member struct {
	Name string
	// Dial returns ErrSelf for a peer that turns out to be this process.
	Dial func(context.Context) (io.ReadWriteCloser, error)
}

// Options say where a Node stands.
type Options struct {
	Parent *Member
	Peers  []Member
	Seats  driver.Connector // to the database, with Peers
	// HasChildren is true of a sidecar.
	HasChildren bool
	// Record takes other members' writes for the pages. It must not call the Node.
	Record func(journal.Changes)
	// Followed says whether a peer is caching, and so needs to know just what each write changes.
	Followed func(bool)
	Logger   *slog.Logger
}

// Node is one process's part in a pact. It is safe for concurrent use.
type Node struct {
	options   Options
	until     atomic.Int64
	complaint rate.Sometimes
	running   sync.WaitGroup

	mu     sync.Mutex
	ledger ledger
	ctx    context.Context // ends when the node is no longer strong
	stop   context.CancelFunc
}

// New makes a node that is not strong, and contacts nobody.
func New(table *stamps.Table, options Options) *Node {
	n := &Node{options: options, complaint: rate.Sometimes{Interval: time.Minute}, stop: func() {}}
	n.ledger = ledger{
		stamps: table, record: options.Record, process: rand.Text(), born: mono.Now(),
		hasChildren: options.HasChildren, own: newLink(own, nil),
	}
	if options.Record == nil {
		n.ledger.record = func(journal.Changes) {}
	}
	if options.Parent != nil {
		n.ledger.parent = &upstream{name: options.Parent.Name, absentUntil: mono.Never}
	}
	for _, member := range options.Peers {
		n.ledger.peers = append(n.ledger.peers, &upstream{name: member.Name, absentUntil: mono.Never})
	}
	n.until.Store(int64(mono.Never))
	return n
}

func (n *Node) event(change func(now mono.Time)) {
	n.mu.Lock()
	defer n.mu.Unlock()
	now := mono.Now()
	change(now)
	n.ledger.settle(now)
	until, _ := n.ledger.leaseFor(own)
	n.until.Store(int64(until))
}

// Set says whether the pact is in force, and whether this process has a use for a lease. It never blocks.
func (n *Node) Set(strong, serves bool) {
	n.event(func(now mono.Time) {
		if strong && !n.ledger.strong {
			n.start()
		} else if !strong {
			n.stop()
		}
		n.ledger.set(strong, strong && serves, now)
	})
}

func (n *Node) start() {
	ctx, stop := context.WithCancel(context.Background())
	n.ctx, n.stop = ctx, stop
	go n.keepBeat(ctx)
	if u := n.ledger.parent; u != nil {
		n.running.Go(func() { n.keepLinked(ctx, *n.options.Parent, u, parent) })
	}
	for _, member := range n.options.Peers {
		for _, u := range n.ledger.peers {
			if u.name == member.Name {
				n.running.Go(func() { n.keepLinked(ctx, member, u, peer) })
			}
		}
	}
	if len(n.options.Peers) > 0 {
		n.running.Go(func() { n.keepSeat(ctx) })
	}
}

// Close sends what is pending, and ends the links that we dialled.
func (n *Node) Close() {
	n.Set(false, false)
	n.running.Wait()
}

// keepBeat goes on while there are links, whose leases and writes have yet to end.
func (n *Node) keepBeat(ctx context.Context) {
	for followed, needed := false, true; needed; {
		time.Sleep(beat)
		was := followed
		var news []Report
		n.event(func(now mono.Time) {
			if needed = ctx.Err() == nil || ctx == n.ctx && len(n.ledger.links) > 0; needed {
				n.ledger.beat(now)
			}
			if followed = needed && n.ledger.read(reader, now); ctx.Err() == nil {
				news = n.ledger.news(now)
			}
		})
		for _, r := range news {
			n.log(r)
		}
		if followed != was && n.options.Followed != nil {
			n.options.Followed(followed)
		}
	}
}

// Leased reports whether this process may answer from cache at a moment.
func (n *Node) Leased(now mono.Time) bool { return int64(now) < n.until.Load() }

// Hold returns once no member can answer with what depends on the slots, which the caller has opened.
func (n *Node) Hold(slots stamps.Set) {
	if len(slots) > 0 {
		n.await(func(now mono.Time) wait { return n.ledger.hold(n.ledger.own, slots, now) })
	}
}

// Strike is for a write that has ended already. It returns once every member has stamped it.
func (n *Node) Strike(slots stamps.Set) {
	n.await(func(now mono.Time) wait { return n.ledger.strike(n.ledger.own, slots, now) })
}

func (n *Node) await(begin func(now mono.Time) wait) {
	var done chan struct{}
	n.event(func(now mono.Time) {
		if w := begin(now); !n.ledger.met(w, now) {
			w.done = make(chan struct{})
			done, n.ledger.waits = w.done, append(n.ledger.waits, w)
		}
	})
	if done != nil {
		<-done
	}
}

// Narrow holds exact slots in place of wider ones.
func (n *Node) Narrow(exact, spared stamps.Set) {
	n.event(func(mono.Time) { n.ledger.narrow(exact, spared) })
}

// Release ends a write.
func (n *Node) Release(slots stamps.Set) {
	if len(slots) > 0 {
		n.event(func(now mono.Time) { n.ledger.release(n.ledger.own, nil, slots, now) })
	}
}

// Tell passes a write on to the pages of other origins.
func (n *Node) Tell(changes journal.Changes) {
	if len(changes) > 0 {
		n.event(func(mono.Time) { n.ledger.tellChanges(n.ledger.own, changes) })
	}
}

// Awaited says why a process that wants to answer from cache may not. It is empty if it may.
func (n *Node) Awaited() string {
	n.mu.Lock()
	defer n.mu.Unlock()
	until, u := n.ledger.leaseFor(own)
	switch {
	case !n.ledger.serves || mono.Now() < until:
		return ""
	case u == nil:
		return "the other members have yet to be heard"
	case u.failure != nil:
		return "no lease from " + u.name + ": " + u.failure.Error()
	}
	return "no lease from " + u.name
}
