package rescue

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/machine"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/meter"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/peer"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/trust"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/wire"
)

// guest is a leased site at its rescuer.
type guest struct {
	terms   machine.Guest // guarded by Node.mu
	site    Guest
	handler http.Handler // site, metered
	tally   *meter.Tally
	sql     bool
	dial    func(context.Context, wire.Purpose) (net.Conn, error)
	conns   peer.Group
}

func (n *Node) welcome(terms machine.Guest) {
	hello := n.links[terms.Lease].hello
	g := &guest{terms: terms, tally: n.meter.NewTally(), sql: hello.SQL && n.trusts(terms.Peer)}
	g.dial = func(ctx context.Context, purpose wire.Purpose) (net.Conn, error) {
		conn, err := n.dialBack(ctx, hello, terms.Peer, purpose, &g.conns)
		if err != nil {
			return nil, fmt.Errorf("origin %s: %w", terms.Site.Name, err)
		}
		return conn, nil
	}
	pages := peer.NewPageTransport(func(ctx context.Context) (net.Conn, error) { return g.dial(ctx, wire.ForPages) })
	g.site = n.options.Welcome(Origin{
		Name: terms.Site.Name, Fingerprint: Fingerprint(terms.Peer), HTTPS: terms.Site.Home.HTTPS,
		SQL: g.sql, Parameters: Parameters(terms.Parameters), Transport: g.tally.Transport(pages),
	})
	g.handler = g.tally.Handler(g.site)
	n.guests[terms.Lease] = g
	n.route(terms, g.handler)
}

// dialBack talks only to the peer that holds the lease, whoever has its address by now.
func (n *Node) dialBack(ctx context.Context, hello wire.Hello, origin trust.Fingerprint, purpose wire.Purpose, conns *peer.Group) (net.Conn, error) {
	conn, _, err := n.port.Dial(ctx, hello.Callback.String(), func(answered trust.Fingerprint) (wire.Hello, error) {
		if answered != origin {
			return wire.Hello{}, errors.New("another node answers at its address")
		}
		return wire.Hello{Purpose: purpose, Lease: hello.Lease}, nil
	})
	if err != nil {
		return nil, err
	}
	member, err := conns.Add(conn)
	if err != nil {
		conn.Close()
	}
	return member, err
}

func (n *Node) update(terms machine.Guest) {
	g := n.guests[terms.Lease]
	if terms.Parameters != g.terms.Parameters {
		g.site.SetParameters(Parameters(terms.Parameters))
	}
	g.terms = terms
	n.route(terms, g.handler)
}

func (n *Node) dismiss(id wire.LeaseID) {
	g := n.guests[id]
	delete(n.guests, id)
	n.route(g.terms, nil)
	g.conns.Close()
	g.site.Close()
}

func (n *Node) route(terms machine.Guest, handler http.Handler) {
	n.hosts.Store(n.hosts.Load().with(time.Now(), terms, handler))
}

// DialSQL opens a tunnel to the database of the origin with this name. The connection is cut when
// the lease's stragglers are no longer served.
func (n *Node) DialSQL(ctx context.Context, origin string) (net.Conn, error) {
	g := n.guestNamed(origin)
	switch {
	case g == nil:
		return nil, fmt.Errorf("origin %s has not leased this node", origin)
	case !g.sql:
		return nil, fmt.Errorf("no SQL tunnel to origin %s: each side must list the other in rescue.trusted", origin)
	}
	return g.dial(ctx, wire.ForSQL)
}

func (n *Node) guestNamed(name string) *guest {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, g := range n.guests {
		if g.terms.Site.Name == name {
			return g
		}
	}
	return nil
}
