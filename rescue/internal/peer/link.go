package peer

import (
	"context"
	"errors"
	"io"
	"net"
	"time"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/wire"
)

const (
	// linkTimeout is longer than any lease lasts unrenewed. It only clears away connections.
	linkTimeout = 10 * time.Second
	linkBacklog = 32
)

// Link is a lease's connection. Its closing tells the other side of a crash at once.
type Link struct{ outbox chan wire.Message }

// NewLink makes a link that queues messages until Run.
func NewLink() *Link { return &Link{outbox: make(chan wire.Message, linkBacklog)} }

// Send never blocks. It drops the message if the peer is that far behind: leases bear loss.
func (l *Link) Send(message wire.Message) {
	select {
	case l.outbox <- message:
	default:
	}
}

// Close hangs up once the queue is sent. Nothing may be sent after it.
func (l *Link) Close() { close(l.outbox) }

// Run carries messages both ways until the connection or ctx ends, and says why it did.
func (l *Link) Run(ctx context.Context, conn net.Conn, receive func(wire.Message)) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(ctx, func() { conn.Close() })
	go func() {
		defer cancel()
		l.write(ctx, conn)
	}()
	for {
		_ = conn.SetReadDeadline(time.Now().Add(linkTimeout))
		message, err := wire.Read[wire.Message](conn)
		if errors.Is(err, io.EOF) {
			return errors.New("the peer hung up")
		}
		if err != nil {
			return err
		}
		receive(message)
	}
}

func (l *Link) write(ctx context.Context, conn net.Conn) {
	for {
		select {
		case message, open := <-l.outbox:
			_ = conn.SetWriteDeadline(time.Now().Add(linkTimeout))
			if !open || wire.Write(conn, message) != nil {
				return
			}
		case <-ctx.Done():
			return
		}
	}
}
