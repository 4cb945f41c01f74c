package registry

import (
	"context"
	"net/netip"
	"slices"

	"github.com/dotslash-sidecar/dotslash/registry/internal/wide"
)

// Browse lists the peers that are published under domain by unicast DNS-SD, within 5 s. An empty
// resolver means the system's. If there are none, or some cannot be used, the error says why; the
// usable ones are returned with it.
func Browse(ctx context.Context, domain, resolver string) ([]Peer, error) {
	o := wide.Options{Domain: domain, Resolver: resolver}
	if err := o.Check(); err != nil {
		return nil, err
	}
	found, err := wide.Browse(ctx, o)
	return withPublished(nil, found, nil), err
}

// withPublished adds the nodes that are neither known already nor this one.
func withPublished(known []Peer, found []wide.Found, own []string) []Peer {
	peers := slices.Clone(known)
	for _, f := range found {
		repeated := slices.ContainsFunc(f.Addrs, func(addr netip.AddrPort) bool {
			text := addr.String()
			return slices.Contains(own, text) || slices.ContainsFunc(peers, func(p Peer) bool { return p.Addr == text })
		})
		if !repeated {
			peers = append(peers, Peer{Name: f.Name, Addr: f.Addrs[0].String()})
		}
	}
	return peers
}
