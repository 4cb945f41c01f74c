//go:build amd64 || arm64

package wire

import (
	"io"
	"net"
	"os"
	"syscall"
	"unsafe"
)

// socket reads and writes without telling Go's scheduler. The descriptor never blocks, yet on a busy
// host a send that wakes its receiver is often preempted, and the scheduler would then hand our work
// to another thread: a sixth of the cost of relaying a query.
type socket struct {
	raw     syscall.RawConn
	in, out transfer
	// The callbacks are made once, so that no call allocates.
	receive, send func(fd uintptr) (done bool)
}

type transfer struct {
	rest  []byte
	errno syscall.Errno
}

func quickest(conn net.Conn) io.ReadWriter {
	raw := rawOf(conn)
	if raw == nil {
		return conn
	}
	s := &socket{raw: raw}
	s.receive = func(fd uintptr) bool { return s.in.call(syscall.SYS_RECVFROM, fd, 0) }
	s.send = func(fd uintptr) bool {
		for len(s.out.rest) > 0 && s.out.errno == 0 {
			if !s.out.call(syscall.SYS_SENDTO, fd, syscall.MSG_NOSIGNAL) {
				return false
			}
		}
		return true
	}
	return s
}

// call is false if the socket is not ready.
func (t *transfer) call(trap, fd, flags uintptr) bool {
	for {
		n, _, errno := syscall.RawSyscall6(trap, fd, uintptr(unsafe.Pointer(unsafe.SliceData(t.rest))), uintptr(len(t.rest)), flags, 0, 0)
		switch errno {
		case syscall.EINTR:
			continue
		case syscall.EAGAIN:
			return false
		case 0:
			t.rest = t.rest[n:]
		}
		t.errno = errno
		return true
	}
}

func (t *transfer) finish(name string, size int, err error) (int, error) {
	if err == nil && t.errno != 0 {
		err = os.NewSyscallError(name, t.errno)
	}
	n := size - len(t.rest)
	*t = transfer{}
	return n, err
}

func (s *socket) Read(p []byte) (int, error) {
	s.in.rest = p
	n, err := s.in.finish("recvfrom", len(p), s.raw.Read(s.receive))
	if n == 0 && err == nil && len(p) > 0 {
		err = io.EOF
	}
	return n, err
}

func (s *socket) Write(p []byte) (int, error) {
	s.out.rest = p
	return s.out.finish("sendto", len(p), s.raw.Write(s.send))
}
