// Package store keeps one origin's files on a rescuer's disk. It has no index that a crash could leave
// at odds with them: what is there is found out by reading it.
package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/mirror/internal/listing"
)

const (
	formatName = "format"
	format     = "dotslash-replica-files 1\n"
	tree       = "tree"
	incoming   = "incoming"
	scratch    = incoming + "/scratch"
)

// Store is for one goroutine at a time.
type Store struct {
	dir  string
	root *os.Root
	lock *os.File

	held    map[string]listing.Entry // what is below tree; Modified is the time on this disk
	staged  map[listing.Hash]int64   // sizes of what is in incoming
	retired map[string]int64         // times of removed files, which PHP may still remember
	buffer  []byte
}

// Open opens or makes the store in dir. It empties one of another format.
func Open(dir string) (*Store, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return nil, err
	}
	s := &Store{dir: dir, root: root, retired: map[string]int64{}, buffer: make([]byte, 64<<10)}
	if err := s.prepare(); err != nil {
		s.Close()
		return nil, fmt.Errorf("opening the copy in %s: %w", dir, err)
	}
	return s, nil
}

func (s *Store) prepare() (err error) {
	if s.lock, err = s.root.Open("."); err != nil {
		return err
	}
	if err := unix.Flock(int(s.lock.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
		return fmt.Errorf("it is in use (%w); give each node a state_dir of its own", err)
	}
	found, err := s.root.ReadFile(formatName)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if string(found) != format {
		if err := errors.Join(s.root.RemoveAll(tree), s.root.RemoveAll(incoming)); err != nil {
			return err
		}
		if err := s.root.WriteFile(formatName, []byte(format), 0o600); err != nil {
			return err
		}
	}
	return nil
}

// Root is the directory below which each path lies.
func (s *Store) Root() string { return filepath.Join(s.dir, tree) }

// Close leaves the files where they are.
func (s *Store) Close() error {
	if s.lock != nil {
		// A child between fork and exec shares the descriptor, and would keep the lock.
		_ = unix.Flock(int(s.lock.Fd()), unix.LOCK_UN)
		s.lock.Close()
	}
	return s.root.Close()
}
