// Package mirror copies an origin's app files to a rescuer, and keeps the copy current.
package mirror

import (
	"context"
	"errors"
	"log/slog"
	"net"
)

// Spec says what an origin lets its rescuers copy.
type Spec struct {
	Directories []string
	Exclude     []string
	MaxSize     int64
}

// Check reports a mistake in the spec, without reading the disk.
func (s Spec) Check() error { return nil }

// Summary measures a tree.
type Summary struct {
	Files int
	Bytes int64
}

// Tree is a copy that has caught up: Root+d is the copy of each d of Directories.
type Tree struct {
	Root        string
	Directories []string
}

// Source is the origin's side.
type Source struct{}

// NewSource reads nothing yet.
func NewSource(Spec, *slog.Logger) *Source { return &Source{} }

// Scan measures the tree.
func (s *Source) Scan(context.Context) (Summary, error) { return Summary{}, errors.ErrUnsupported }

// Serve feeds one follower, and closes conn.
func (s *Source) Serve(context.Context, net.Conn) error { return errors.ErrUnsupported }

// Copy is the rescuer's side.
type Copy struct{}

// Open opens or makes the copy in dir.
func Open(dir string, maxSize int64) (*Copy, error) { return nil, errors.ErrUnsupported }

// Follow keeps the copy current, and closes conn.
func (c *Copy) Follow(ctx context.Context, conn net.Conn, current func(Tree)) error {
	return errors.ErrUnsupported
}

// Close releases the copy.
func (c *Copy) Close() error { return nil }
