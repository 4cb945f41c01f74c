package upstream

import (
	"errors"
	"net"
	"sync/atomic"
	"syscall"
)

// conn counts what it sends, and sends nothing into a connection that the upstream has closed.
type conn struct {
	net.Conn
	socket  *net.TCPConn
	sent    atomic.Int64
	suspect atomic.Bool // it has lain idle
}

func (c *conn) Write(p []byte) (int, error) {
	if c.suspect.Swap(false) && !c.quiet() {
		return 0, errConnClosed
	}
	n, err := c.Conn.Write(p)
	c.sent.Add(int64(n))
	return n, err
}

// quiet asks the kernel whether the connection is still open and silent. The transport's own reader
// would find out too, but on a saturated host it may not have run yet.
func (c *conn) quiet() (quiet bool) {
	raw, err := c.socket.SyscallConn()
	if err != nil {
		return false
	}
	err = raw.Control(func(fd uintptr) {
		_, _, err := syscall.Recvfrom(int(fd), make([]byte, 1), syscall.MSG_PEEK|syscall.MSG_DONTWAIT)
		quiet = errors.Is(err, syscall.EAGAIN)
	})
	return quiet && err == nil
}

// CloseWrite passes on the half-close of an upgraded connection.
func (c *conn) CloseWrite() error {
	if half, ok := c.Conn.(interface{ CloseWrite() error }); ok {
		return half.CloseWrite()
	}
	return errors.ErrUnsupported
}
