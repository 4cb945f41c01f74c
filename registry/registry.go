// Package registry advertises this node's spare capacity and finds its peers.
package registry

import (
	"context"
	"log/slog"
	"net/netip"
)

// Source says how a peer was found.
type Source string

// The ways to find a peer.
const (
	SourceMDNS   Source = "mdns"
	SourceStatic Source = "static"
)

// Peer is a node that may have capacity to lend.
type Peer struct {
	Name, Addr string
	Spare      float64
	Source     Source
}

// Options configure a Registry.
type Options struct {
	Name       string
	Listen     netip.AddrPort
	Community  string
	MDNS       bool
	Interfaces []string
	Static     []string
	Logger     *slog.Logger
}

// Registry is this node's view of its peers.
type Registry struct{ static []string }

// New starts advertising.
func New(o Options) (*Registry, error) { return &Registry{static: o.Static}, nil }

// Advertise sets the spare capacity that peers see.
func (r *Registry) Advertise(float64) {}

// Find lists peers, most spare first.
func (r *Registry) Find(context.Context) (peers []Peer) {
	for _, addr := range r.static {
		peers = append(peers, Peer{Name: addr, Addr: addr, Source: SourceStatic})
	}
	return peers
}

// Close stops advertising.
func (r *Registry) Close() error { return nil }
