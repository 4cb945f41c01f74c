// Package hangup notices that the far end of a connection has closed while nobody is reading it.
package hangup

import (
	"net"
	"syscall"

	"golang.org/x/sys/unix"
)

// socket finds the descriptor under any layers such as TLS.
func socket(conn net.Conn) (syscall.RawConn, bool) {
	for {
		switch c := conn.(type) {
		case syscall.Conn:
			raw, err := c.SyscallConn()
			return raw, err == nil
		case interface{ NetConn() net.Conn }:
			conn = c.NetConn()
		default:
			return nil, false
		}
	}
}

// Exhausted reports whether the far end has closed and all that it sent has been read.
func Exhausted(conn net.Conn) (exhausted bool) {
	raw, ok := socket(conn)
	if !ok {
		return false
	}
	err := raw.Control(func(fd uintptr) {
		var next [1]byte
		n, _, err := unix.Recvfrom(int(fd), next[:], unix.MSG_PEEK|unix.MSG_DONTWAIT)
		exhausted = n <= 0 && err != unix.EAGAIN && err != unix.EINTR
	})
	return exhausted || err != nil
}
