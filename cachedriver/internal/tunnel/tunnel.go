// Package tunnel is what a rescuer's cache says to the origin's, over a connection that others secure.
package tunnel

import (
	"context"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/catalog"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/pact"
)

// Each connection starts with the version and a purpose, a byte each.
const (
	version         = 1
	purposeSession  = 's' // the MySQL protocol follows
	purposeDescribe = 'd' // requests follow, and a description comes back for each, all as JSON
	purposePact     = 'p' // the pact's frames follow

	openingLimit = 10 * time.Second
)

// Dialer is the rescuer's end.
type Dialer func(context.Context) (net.Conn, error)

func (d Dialer) open(ctx context.Context, purpose byte) (net.Conn, error) {
	conn, err := d(ctx)
	if err != nil {
		return nil, err
	}
	if _, err := conn.Write([]byte{version, purpose}); err != nil {
		_ = conn.Close()
		return nil, err
	}
	return conn, nil
}

// Session opens a connection on which the origin's database greets.
func (d Dialer) Session(ctx context.Context) (net.Conn, error) { return d.open(ctx, purposeSession) }

// Pact opens a connection on which the origin is the parent.
func (d Dialer) Pact(ctx context.Context) (io.ReadWriteCloser, error) {
	return d.open(ctx, purposePact)
}

// Accept is the origin's end. It serves requests for descriptions or a link of the pact,
// and is true if the connection is for a session instead.
func Accept(conn net.Conn, source catalog.Source, members *pact.Node) (isSession bool, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), openingLimit)
	defer cancel()
	keepOpen := context.AfterFunc(ctx, func() { _ = conn.Close() })
	defer keepOpen()
	var opening [2]byte
	if _, err := io.ReadFull(conn, opening[:]); err != nil {
		return false, err
	}
	switch opening {
	case [2]byte{version, purposeSession}:
		return true, nil
	case [2]byte{version, purposeDescribe}:
		keepOpen()
		return false, describe(conn, source)
	case [2]byte{version, purposePact}:
		keepOpen()
		members.ServeChild(conn)
		return false, nil
	}
	return false, fmt.Errorf("a tunnel of version %d and purpose %q is newer than this sidecar", opening[0], opening[1])
}
