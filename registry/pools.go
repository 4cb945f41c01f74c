package registry

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"
)

const (
	maxPools  = 16
	poolLimit = time.Second
)

// pools are names whose every address is a peer, as a headless Service's are.
type pools struct {
	names    []string // each as host:port
	resolver *net.Resolver
	listen   netip.AddrPort
}

func newPools(listed []string, server string, listen netip.AddrPort) (*pools, error) {
	if len(listed) > maxPools {
		return nil, fmt.Errorf("%d pools are listed; the limit is %d", len(listed), maxPools)
	}
	p := &pools{resolver: net.DefaultResolver, listen: listen}
	if server != "" {
		p.resolver = &net.Resolver{PreferGo: true, Dial: func(ctx context.Context, network, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, network, server)
		}}
	}
	for _, text := range listed {
		name, err := canonical(text)
		if err != nil {
			return nil, err
		}
		p.names = append(p.names, name)
	}
	return p, nil
}

// find shuffles, so that origins do not all call the same peer first.
func (p *pools) find(ctx context.Context) (peers []Peer) {
	ctx, cancel := context.WithTimeout(ctx, poolLimit)
	defer cancel()
	found := make([][]Peer, len(p.names))
	var asking sync.WaitGroup
	for i, name := range p.names {
		asking.Go(func() { found[i], _ = p.members(ctx, name) }) // An empty Service has no name, which is no fault.
	}
	asking.Wait()
	peers = slices.Concat(found...)
	rand.Shuffle(len(peers), func(i, j int) { peers[i], peers[j] = peers[j], peers[i] })
	return peers[:min(len(peers), maxStatic)]
}

func (p *pools) members(ctx context.Context, name string) (peers []Peer, err error) {
	host, port, _ := net.SplitHostPort(name)
	addrs, err := p.resolver.LookupNetIP(ctx, "ip", host)
	if err != nil {
		return nil, err
	}
	// A peer with an address of each family would be called twice.
	own := p.listen.Addr().Unmap()
	other := func(addr netip.Addr) bool { return addr.Unmap().Is6() != (own.Is6() && !own.IsUnspecified()) }
	if preferred := slices.DeleteFunc(slices.Clone(addrs), other); len(preferred) > 0 {
		addrs = preferred
	}
	ours := ownAddrs(p.listen)
	for _, ip := range addrs {
		if addr := net.JoinHostPort(ip.Unmap().String(), port); !slices.Contains(ours, addr) {
			peers = append(peers, Peer{Name: addr, Addr: addr})
		}
	}
	return peers, nil
}

// Members lists the peers of a pool, given as host:port. An empty resolver is the system's.
func Members(ctx context.Context, pool, resolver string) ([]Peer, error) {
	p, err := newPools([]string{pool}, resolver, netip.AddrPort{})
	if err != nil {
		return nil, err
	}
	return p.members(ctx, p.names[0])
}
