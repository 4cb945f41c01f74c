// Package lan advertises a node by multicast DNS, and browses for the others of its community.
package lan

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"time"
)

// Interfaces often come up, or get their addresses, after a service has started.
const refreshEvery = 5 * time.Second

// Options are those of package registry.
type Options struct {
	Name       string
	Listen     netip.AddrPort
	Community  string
	Interfaces []string
	Logger     *slog.Logger
}

// Node is this host's presence on its links.
type Node struct {
	options   Options
	self      advert // without its spare
	spareBits atomic.Uint64
	problems  problems

	responders []*responder
	stop       context.CancelFunc
	stopped    chan struct{}
}

// Start answers queries until Close.
func Start(o Options) (*Node, error) {
	if !o.Listen.IsValid() || o.Listen.Port() == 0 {
		return nil, fmt.Errorf("mDNS needs the peer listener's address and port, not %v", o.Listen)
	}
	if err := checkNames(o.Interfaces); err != nil {
		return nil, err
	}
	id := strings.ToLower(rand.Text()[:12])
	ctx, stop := context.WithCancel(context.Background())
	n := &Node{
		options: o, self: advert{community: communityTag(o.Community), id: id, name: cmp.Or(o.Name, id)},
		problems: problems{logger: o.Logger, present: map[problem]bool{}},
		stop:     stop, stopped: make(chan struct{}),
	}
	n.refresh()
	go n.run(ctx)
	return n, nil
}

// SetSpare changes the advertised capacity.
func (n *Node) SetSpare(spare float64) {
	if !(spare > 0) { // NaN too.
		spare = 0
	}
	n.spareBits.Store(math.Float64bits(min(spare, maxSpare)))
}

func (n *Node) advert() advert {
	current := n.self
	current.spare = math.Float64frombits(n.spareBits.Load())
	return current
}

// Close stops answering.
func (n *Node) Close() {
	n.stop()
	<-n.stopped
}

func (n *Node) run(ctx context.Context) {
	defer close(n.stopped)
	for {
		select {
		case <-time.After(refreshEvery):
			n.refresh()
		case <-ctx.Done():
			n.keepOnly(nil)
			return
		}
	}
}

// refresh gives a responder to each link on which our listener can be reached.
func (n *Node) refresh() {
	links, err := findLinks(n.options.Interfaces)
	n.problems.report(noLinks, err)
	n.keepOnly(links)
	for _, l := range links {
		if !slices.ContainsFunc(n.responders, func(r *responder) bool { return r.link.equal(l) }) {
			err = errors.Join(err, n.respondOn(l))
		}
	}
	if len(links) == 0 {
		return
	}
	if err == nil && len(n.responders) == 0 {
		err = fmt.Errorf("the peer listener %v is on none of the chosen interfaces", n.options.Listen)
	}
	n.problems.report(cannotAnswer, err)
}

func (n *Node) keepOnly(links []link) {
	n.responders = slices.DeleteFunc(n.responders, func(r *responder) bool {
		gone := !slices.ContainsFunc(links, r.link.equal)
		if gone {
			r.close()
		}
		return gone
	})
}

func (n *Node) respondOn(l link) error {
	addr, reachable := l.addrFor(n.options.Listen.Addr().Unmap())
	if !reachable {
		return nil
	}
	zone, err := newZone(netip.AddrPortFrom(addr, n.options.Listen.Port()), n.advert)
	if err != nil {
		return err
	}
	r, err := respond(l, zone)
	if err != nil {
		return fmt.Errorf("%s: %w", l.Name, err)
	}
	n.responders = append(n.responders, r)
	return nil
}
