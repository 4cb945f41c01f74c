package peer

import (
	"errors"
	"fmt"
	"net"
	"sync"
)

// maxGroup is twice what a rescuer opens for pages, which leaves as many for SQL.
const maxGroup = 2 * maxPageConns

// ErrLeaseOver refuses a connection for a lease that has ended.
var ErrLeaseOver = errors.New("the lease is over")

// Group is the page and SQL connections of one lease, which end with it. The zero value is empty.
type Group struct {
	mu      sync.Mutex
	members map[*member]struct{}
	closed  bool
}

// Add returns the connection to use in place of conn.
func (g *Group) Add(conn net.Conn) (net.Conn, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	switch {
	case g.closed:
		return nil, ErrLeaseOver
	case len(g.members) >= maxGroup:
		return nil, fmt.Errorf("a lease may have %d connections", maxGroup)
	case g.members == nil:
		g.members = map[*member]struct{}{}
	}
	m := &member{conn, g}
	g.members[m] = struct{}{}
	return m, nil
}

// Close cuts every connection and refuses more. It does not block.
func (g *Group) Close() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.closed = true
	for m := range g.members {
		go m.Close() // TLS may wait to say goodbye
	}
}

type member struct {
	net.Conn
	group *Group
}

func (m *member) Close() error {
	m.group.mu.Lock()
	delete(m.group.members, m)
	m.group.mu.Unlock()
	return m.Conn.Close()
}
