// Package registry advertises this node's spare capacity and finds its peers. What it finds is only
// a hint: anybody on the link can claim anything.
package registry

import (
	"cmp"
	"context"
	"log/slog"
	"net/netip"
	"slices"
	"sync"

	"github.com/dotslash-sidecar/dotslash/registry/internal/lan"
	"github.com/dotslash-sidecar/dotslash/registry/internal/wide"
)

// Peer is a node that may have capacity to lend. One known from the static list alone has its
// address as its Name. Spare is 0, for unknown, unless mDNS has told it.
type Peer struct {
	Name, Addr string
	Spare      float64
}

// Options configure a Registry.
type Options struct {
	Name string
	// Listen is where peers reach this node. If it is on loopback, mDNS is not used.
	Listen netip.AddrPort
	// Community is the same text for all nodes that should find each other. A hash of it is advertised.
	Community string
	MDNS      bool
	// Interfaces limits mDNS to these. Empty means all that carry IPv4 multicast.
	Interfaces []string
	// Static lists peers as host:port. It may include this node.
	Static []string
	// Pools lists names as host:port. Every address of each is a peer.
	Pools []string
	// Domain is browsed by unicast DNS-SD, unless it is empty.
	Domain string
	// Resolver answers for Domain and Pools, as host:port. Empty means the system's.
	Resolver string
	// Logger hears once of each problem with mDNS or DNS-SD. It may be nil.
	Logger *slog.Logger
}

// Registry is this node's view of its peers. It is safe for concurrent use.
type Registry struct {
	static []Peer
	pools  *pools
	lan    *lan.Node       // nil without mDNS
	wide   *wide.Directory // nil without a domain
	listen netip.AddrPort
}

// New starts advertising, with no spare capacity. It fails only on wrong options: a network without
// multicast is logged, and leaves the static list.
func New(o Options) (*Registry, error) {
	static, err := staticPeers(o.Static, o.Listen)
	if err != nil {
		return nil, err
	}
	pools, err := newPools(o.Pools, o.Resolver, o.Listen)
	if err != nil {
		return nil, err
	}
	listen := o.Listen.Addr().Unmap()
	domain := wide.Options{Domain: o.Domain, Resolver: o.Resolver, PreferIPv6: listen.Is6() && !listen.IsUnspecified()}
	if err := domain.Check(); o.Domain != "" && err != nil {
		return nil, err
	}
	r, logger := &Registry{static: static, pools: pools, listen: o.Listen}, cmp.Or(o.Logger, slog.New(slog.DiscardHandler))
	switch {
	case !o.MDNS:
	case o.Listen.Addr().IsLoopback():
		logger.Warn("mDNS is not used, since other hosts cannot reach a peer listener on loopback", "listen", o.Listen)
	default:
		r.lan, err = lan.Start(lan.Options{Name: o.Name, Listen: o.Listen, Community: o.Community, Interfaces: o.Interfaces, Logger: logger})
		if err != nil {
			return nil, err
		}
	}
	if o.Domain != "" {
		r.wide = wide.Open(domain, logger)
	}
	return r, nil
}

// Advertise sets the spare capacity that peers see. It never blocks.
func (r *Registry) Advertise(spare float64) {
	if r.lan != nil {
		r.lan.SetSpare(spare)
	}
}

// Find lists peers, most spare first and each address once. With mDNS it takes half a second, and
// with DNS-SD or pools up to a second. If ctx ends sooner it returns the static list and what DNS-SD last found.
func (r *Registry) Find(ctx context.Context) []Peer {
	listed := r.static
	var browsing sync.WaitGroup
	if r.wide != nil {
		browsing.Go(func() { listed = withPublished(r.static, r.wide.Find(ctx), ownAddrs(r.listen)) })
	}
	var heard, pooled []Peer
	browsing.Go(func() { pooled = r.pools.find(ctx) })
	if r.lan != nil {
		for _, found := range r.lan.Browse(ctx) {
			heard = append(heard, Peer{Name: found.Name, Addr: found.Addr.String(), Spare: found.Spare})
		}
	}
	browsing.Wait()
	for _, peer := range pooled {
		if !slices.ContainsFunc(listed, func(p Peer) bool { return p.Addr == peer.Addr }) {
			listed = append(slices.Clip(listed), peer)
		}
	}
	return merge(listed, heard)
}

// merge puts peers of unknown capacity ahead of those known to have none.
func merge(static, heard []Peer) []Peer {
	unheard := slices.DeleteFunc(slices.Clone(static), func(listed Peer) bool {
		return slices.ContainsFunc(heard, func(p Peer) bool { return p.Addr == listed.Addr })
	})
	peers := append(unheard, heard...)
	slices.SortStableFunc(peers, func(a, b Peer) int { return cmp.Compare(b.Spare, a.Spare) })
	return peers
}

// Close stops advertising. It may be called again.
func (r *Registry) Close() error {
	if r.lan != nil {
		r.lan.Close()
	}
	if r.wide != nil {
		r.wide.Close()
	}
	return nil
}
