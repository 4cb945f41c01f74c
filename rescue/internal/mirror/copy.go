package mirror

import (
	"context"
	"errors"
	"net"
	"sync"
	"time"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/mirror/internal/listing"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/mirror/internal/store"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/mirror/internal/stream"
)

const originSilence = 5 * time.Second

var (
	errClosed     = errors.New("the copy is closed")
	errSuperseded = errors.New("a newer connection from the origin took over")
)

// Tree is a copy that has caught up. Root+d is the copy of each d of Directories, which are in the origin's order.
// Files are replaced in place, one by one, and a directory keeps its inode for as long as the origin names it.
// No link below Root leads out of it.
type Tree struct {
	Root        string
	Directories []string
}

// Copy is one origin's files on a rescuer's disk.
type Copy struct {
	maxSize int64

	mu     sync.Mutex
	closed bool
	stop   context.CancelCauseFunc // ends the latest Follow

	working sync.Mutex // held for store
	store   *store.Store
}

// Open opens or makes the copy in dir, for a tree of at most maxSize bytes. Only one can be open there at a time.
func Open(dir string, maxSize int64) (*Copy, error) {
	if maxSize <= 0 {
		return nil, errNoRoom
	}
	opened, err := store.Open(dir)
	if err != nil {
		return nil, err
	}
	return &Copy{maxSize: maxSize, store: opened, stop: func(error) {}}, nil
}

// Follow keeps the copy up to date until ctx ends, conn fails, either side refuses or Follow is called again.
// It closes conn, and returns the cause. Each time the copy has caught up it calls current, and changes nothing
// until that returns; current must not call Close.
func (c *Copy) Follow(ctx context.Context, conn net.Conn, current func(Tree)) error {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	c.mu.Lock()
	c.stop(errSuperseded)
	if c.stop = stop; c.closed {
		stop(errClosed)
	}
	c.mu.Unlock()

	link := stream.Start(ctx, conn, originSilence)
	err := c.follow(link, current)
	link.Close(err)
	return err
}

func (c *Copy) follow(link *stream.Stream, current func(Tree)) error {
	c.working.Lock()
	defer c.working.Unlock()
	if err := context.Cause(link.Context()); err != nil {
		return err
	}
	f := follower{link: link, store: c.store, maxSize: c.maxSize, want: listing.New(nil)}
	return f.run(current)
}

// Close ends Follow, and leaves the files for the next Open.
func (c *Copy) Close() error {
	c.mu.Lock()
	again := c.closed
	c.closed = true
	c.stop(errClosed)
	c.mu.Unlock()
	if again {
		return nil
	}
	c.working.Lock()
	defer c.working.Unlock()
	return c.store.Close()
}
