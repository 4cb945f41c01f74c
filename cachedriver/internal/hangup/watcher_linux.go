package hangup

import (
	"net"
	"os"
	"sync"

	"golang.org/x/sys/unix"
)

// Watcher watches any number of connections with one goroutine, which sleeps until one hangs up.
type Watcher struct {
	epoll *os.File

	mu      sync.Mutex
	last    int32
	waiting map[int32]func()
}

// NewWatcher starts a watcher. Close it when done.
func NewWatcher() (*Watcher, error) {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err == nil {
		err = unix.SetNonblock(fd, true) // So that Go's own poller waits on it, not a thread.
	}
	if err != nil {
		return nil, os.NewSyscallError("epoll_create1", err)
	}
	w := &Watcher{epoll: os.NewFile(uintptr(fd), "epoll"), waiting: map[int32]func(){}}
	go w.run()
	return w, nil
}

// Close stops all watching.
func (w *Watcher) Close() error { return w.epoll.Close() }

// Watch calls gone, which must not block, if conn's far end closes before stop is called.
// It does nothing for a connection that is not a socket.
func (w *Watcher) Watch(conn net.Conn, gone func()) (stop func()) {
	watched, ok := socket(conn)
	epoll, err := w.epoll.SyscallConn()
	if !ok || err != nil {
		return func() {}
	}
	w.mu.Lock()
	w.last++
	id := w.last
	w.waiting[id] = gone
	w.mu.Unlock()
	// A failure leaves the hang-up to be found by the next read. Closing a socket unregisters it.
	_ = epoll.Control(func(epollFD uintptr) {
		_ = watched.Control(func(fd uintptr) {
			_ = unix.EpollCtl(int(epollFD), unix.EPOLL_CTL_ADD, int(fd), &unix.EpollEvent{Events: unix.EPOLLRDHUP | unix.EPOLLONESHOT, Fd: id})
		})
	})
	return func() { w.take(id) }
}

func (w *Watcher) take(id int32) func() {
	w.mu.Lock()
	defer w.mu.Unlock()
	gone := w.waiting[id]
	delete(w.waiting, id)
	return gone
}

func (w *Watcher) run() {
	epoll, err := w.epoll.SyscallConn()
	if err != nil {
		return
	}
	events := make([]unix.EpollEvent, 64)
	_ = epoll.Read(func(fd uintptr) bool { // It returns on Close.
		for {
			n, err := unix.EpollWait(int(fd), events, 0)
			if n <= 0 && err != unix.EINTR {
				return false
			}
			for _, event := range events[:max(n, 0)] {
				if gone := w.take(event.Fd); gone != nil {
					gone()
				}
			}
		}
	})
}
