package login

import (
	"net"
	"os"

	"golang.org/x/sys/unix"
)

// sameOSUser reports whether the client on a Unix socket runs as we do.
func sameOSUser(conn net.Conn) (same bool) {
	socket, ok := conn.(*net.UnixConn)
	if !ok {
		return false
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return false
	}
	err = raw.Control(func(fd uintptr) {
		credentials, err := unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED)
		same = err == nil && int(credentials.Uid) == os.Geteuid()
	})
	return same && err == nil
}
