package front

import (
	"errors"
	"io"
	"net"
	"os"
	"sync/atomic"
	"time"
)

const tooManyConnections = "HTTP/1.1 503 Service Unavailable\r\nRetry-After: 5\r\nCache-Control: no-store\r\n" +
	"Content-Type: text/plain\r\nContent-Length: 35\r\nConnection: close\r\n\r\nThe site has too many connections.\n"

// maxRefusals bounds the connections that are being told that there are too many.
const maxRefusals = 256

// listener refuses connections past the limit at once, rather than leaving them to time out.
type listener struct {
	net.Listener
	limits         Limits
	pacer          *pacer
	open, refusing atomic.Int64
}

func (l *listener) Accept() (net.Conn, error) {
	for {
		l.pacer.pace()
		accepted, err := l.Listener.Accept()
		switch {
		case err != nil:
			return nil, err
		case l.open.Load() < int64(l.limits.Connections):
			l.open.Add(1)
			return &conn{Conn: accepted, listener: l}, nil
		case l.refusing.Load() < maxRefusals:
			l.refusing.Add(1)
			go l.refuse(accepted)
		default:
			accepted.Close()
		}
	}
}

// refuse reads the request as well, since closing on unread bytes would destroy the answer.
func (l *listener) refuse(c net.Conn) {
	defer l.refusing.Add(-1)
	defer c.Close()
	_ = c.SetDeadline(time.Now().Add(time.Second))
	if _, err := c.Read(make([]byte, 4096)); err == nil {
		_, _ = io.WriteString(c, tooManyConnections)
		_, _ = io.CopyN(io.Discard, c, maxHeaderBytes)
	}
}

// conn gives up on a visitor who has stopped reading, but not on one who is merely slow.
type conn struct {
	net.Conn
	listener *listener
	closed   atomic.Bool
}

func (c *conn) Write(p []byte) (written int, err error) {
	for {
		_ = c.SetWriteDeadline(time.Now().Add(c.listener.limits.Stall)) // A closed connection fails the write.
		n, err := c.Conn.Write(p[written:])
		written += n
		if n == 0 || !errors.Is(err, os.ErrDeadlineExceeded) {
			return written, err
		}
	}
}

func (c *conn) CloseWrite() error {
	if tcp, ok := c.Conn.(*net.TCPConn); ok {
		return tcp.CloseWrite()
	}
	return errors.ErrUnsupported
}

func (c *conn) Close() error {
	if !c.closed.Swap(true) {
		c.listener.open.Add(-1)
	}
	return c.Conn.Close()
}
