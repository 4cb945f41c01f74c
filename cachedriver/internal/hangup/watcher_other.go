//go:build !linux

package hangup

import (
	"net"
	"sync/atomic"
	"time"
)

const interval = 500 * time.Millisecond

// Watcher polls each connection twice a second.
type Watcher struct{}

// NewWatcher starts a watcher.
func NewWatcher() (*Watcher, error) { return &Watcher{}, nil }

// Close has nothing to release.
func (w *Watcher) Close() error { return nil }

// Watch calls gone, which must not block, if conn's far end closes before stop is called.
func (w *Watcher) Watch(conn net.Conn, gone func()) (stop func()) {
	var stopped atomic.Bool
	var poll func()
	poll = func() {
		switch {
		case stopped.Load():
		case Exhausted(conn):
			gone()
		default:
			time.AfterFunc(interval, poll)
		}
	}
	time.AfterFunc(interval, poll)
	return func() { stopped.Store(true) }
}
