// Package replica keeps copies of origins' apps at a rescuer, runs them while a lease lasts, and
// decides which requests they get.
package replica

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/mirror"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/trust"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/wire"
)

// Copies holds one app for each trusted origin, so that the disk is bounded by the operator's list.
type Copies struct {
	dir     string
	maxSize int64
	logger  *slog.Logger

	mu      sync.Mutex
	feeds   map[trust.Fingerprint]*feed
	changed chan struct{} // is closed and replaced
}

// feed is an origin that is sending its files.
type feed struct {
	app     wire.App
	current *Version // nil until the copy has caught up
}

// Version is a copy that follows its origin. Its files change, but its directories do not.
type Version struct {
	mirror.Tree
	Database string
	// Over is closed when that no longer holds.
	Over chan struct{}
}

// NewCopies removes the copies of origins that are no longer trusted, since they hold passwords.
func NewCopies(dir string, maxSize int64, trusted []trust.Fingerprint, logger *slog.Logger) (*Copies, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		if !slices.ContainsFunc(trusted, func(origin trust.Fingerprint) bool { return folderOf(origin) == entry.Name() }) {
			err = errors.Join(err, os.RemoveAll(filepath.Join(dir, entry.Name())))
		}
	}
	return &Copies{dir: dir, maxSize: maxSize, logger: logger, feeds: map[trust.Fingerprint]*feed{}, changed: make(chan struct{})}, err
}

func folderOf(origin trust.Fingerprint) string { return strings.ReplaceAll(string(origin), ":", "-") }

// Receive reserves an origin's copy. Follow must then be called, and closes conn.
func (c *Copies) Receive(origin trust.Fingerprint, app wire.App) (follow func(context.Context, net.Conn), err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.feeds[origin] != nil {
		return nil, errors.New("it is receiving files from a node with this key already")
	}
	f := &feed{app: app}
	c.feeds[origin] = f
	return func(ctx context.Context, conn net.Conn) {
		defer conn.Close()
		err := c.follow(ctx, origin, f, conn)
		c.mu.Lock()
		defer c.mu.Unlock()
		if f.current == nil && ctx.Err() == nil {
			c.logger.Warn("cannot copy an origin's files", "origin", app.Site, "error", err)
		}
		c.publish(f, nil)
		delete(c.feeds, origin)
	}, nil
}

func (c *Copies) follow(ctx context.Context, origin trust.Fingerprint, f *feed, conn net.Conn) error {
	files, err := mirror.Open(filepath.Join(c.dir, folderOf(origin)), c.maxSize)
	if err != nil {
		return err
	}
	defer files.Close()
	return files.Follow(ctx, conn, func(tree mirror.Tree) {
		c.mu.Lock()
		defer c.mu.Unlock()
		if f.current == nil || !slices.Equal(f.current.Directories, tree.Directories) {
			c.logger.Info("an origin's files are copied", "origin", f.app.Site)
			c.publish(f, &Version{tree, f.app.Database, make(chan struct{})})
		}
	})
}

func (c *Copies) publish(f *feed, next *Version) {
	if f.current != nil {
		close(f.current.Over)
	}
	f.current = next
	close(c.changed)
	c.changed = make(chan struct{})
}

// Await returns a site's copy once it has caught up, or nil when ctx ends.
func (c *Copies) Await(ctx context.Context, origin trust.Fingerprint, site string) *Version {
	for ctx.Err() == nil {
		c.mu.Lock()
		var current *Version
		if f := c.feeds[origin]; f != nil && f.app.Site == site {
			current = f.current
		}
		changed := c.changed
		c.mu.Unlock()
		if current != nil {
			return current
		}
		select {
		case <-changed:
		case <-ctx.Done():
		}
	}
	return nil
}
