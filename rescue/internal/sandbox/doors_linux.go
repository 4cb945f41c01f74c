package sandbox

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// acceptPause is the wait after a failed accept, as when we are out of descriptors.
const acceptPause = 100 * time.Millisecond

// doors are the only ways into and out of a sandbox.
type doors struct {
	httpDir *os.File
	sql     *mergedListener
}

// receiveDoors takes what the helper sends just before it becomes bubblewrap.
func receiveDoors(control *net.UnixConn) (*doors, error) {
	rights := make([]byte, unix.CmsgSpace(4*(1+maxListeners)))
	_, size, _, _, err := control.ReadMsgUnix(make([]byte, 1), rights)
	if err != nil {
		return nil, err
	}
	messages, err := unix.ParseSocketControlMessage(rights[:size])
	if err != nil || len(messages) != 1 {
		return nil, errors.New("the helper sent no sockets")
	}
	fds, err := unix.ParseUnixRights(&messages[0])
	if err != nil || len(fds) == 0 {
		return nil, errors.New("the helper sent no sockets")
	}
	d := &doors{httpDir: os.NewFile(uintptr(fds[0]), httpDir), sql: &mergedListener{conns: make(chan net.Conn), closed: make(chan struct{})}}
	for _, fd := range fds[1:] {
		err = errors.Join(err, d.sql.add(os.NewFile(uintptr(fd), "sql")))
	}
	if err != nil {
		d.close()
		return nil, err
	}
	return d, nil
}

// dial connects to the very file that it has checked. By name, a link put there by the app would be
// followed among this host's files. A hard link cannot lead out of the directory's own file system.
func (d *doors) dial(ctx context.Context) (net.Conn, error) {
	dir, err := d.httpDir.SyscallConn()
	if err != nil {
		return nil, err
	}
	var fd int
	if dir.Control(func(dir uintptr) {
		fd, err = unix.Openat(int(dir), httpSocket, unix.O_PATH|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0)
	}) != nil {
		return nil, net.ErrClosed
	}
	if err != nil {
		return nil, fmt.Errorf("the replica's socket: %w", err)
	}
	defer unix.Close(fd)
	var info unix.Stat_t
	if err := unix.Fstat(fd, &info); err != nil || info.Mode&unix.S_IFMT != unix.S_IFSOCK {
		return nil, errors.New("the replica has put something else in place of its socket")
	}
	return new(net.Dialer).DialContext(ctx, "unix", descriptorPath(fd))
}

func (d *doors) close() {
	d.httpDir.Close()
	d.sql.Close()
}

// mergedListener accepts from several listeners.
type mergedListener struct {
	listeners []net.Listener
	conns     chan net.Conn
	closed    chan struct{}
	closing   sync.Once
}

func (m *mergedListener) add(socket *os.File) error {
	defer socket.Close()
	listener, err := net.FileListener(socket)
	if err != nil {
		return err
	}
	m.listeners = append(m.listeners, listener)
	go m.feed(listener)
	return nil
}

func (m *mergedListener) feed(listener net.Listener) {
	for {
		conn, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			time.Sleep(acceptPause)
			continue
		}
		select {
		case m.conns <- conn:
		case <-m.closed:
			conn.Close()
		}
	}
}

func (m *mergedListener) Accept() (net.Conn, error) {
	select {
	case conn := <-m.conns:
		return conn, nil
	case <-m.closed:
		return nil, net.ErrClosed
	}
}

func (m *mergedListener) Close() error {
	m.closing.Do(func() {
		close(m.closed)
		for _, listener := range m.listeners {
			listener.Close()
		}
	})
	return nil
}

func (m *mergedListener) Addr() net.Addr { return &net.UnixAddr{Net: "unix", Name: insideName} }
