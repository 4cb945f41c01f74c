package store

import (
	"context"
	"crypto/sha256"
	"errors"
	"io"
	"io/fs"
	"path"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/mirror/internal/listing"
)

// Survey finds out what is on the disk. It comes before any other use, and again after any error.
func (s *Store) Survey(ctx context.Context) error {
	if err := errors.Join(s.root.MkdirAll(incoming, 0o700), s.root.MkdirAll(tree, 0o755), s.root.Chmod(tree, 0o755)); err != nil {
		return err
	}
	found := map[string]listing.Entry{}
	if err := s.surveyDirectory(ctx, "", found); err != nil {
		return err
	}
	s.held = found
	return s.surveyIncoming(ctx)
}

func (s *Store) surveyDirectory(ctx context.Context, name string, found map[string]listing.Entry) error {
	children, err := s.readDir(tree + name)
	if err != nil {
		return err
	}
	for _, child := range children {
		entry, err := s.describe(ctx, name+"/"+child.Name(), child)
		if err == nil && entry.Kind == listing.Directory {
			err = s.surveyDirectory(ctx, entry.Path, found)
		}
		if err != nil {
			return err
		}
		if entry.Kind != listing.Absent {
			found[entry.Path] = entry
		}
	}
	return nil
}

// describe also removes what this package would not have written, and mends what a crash left half made.
func (s *Store) describe(ctx context.Context, name string, info fs.FileInfo) (listing.Entry, error) {
	switch mode := info.Mode(); {
	case mode.IsDir():
		return listing.Entry{Path: name, Kind: listing.Directory}, s.root.Chmod(tree+name, 0o755)
	case mode == modeOf(true) || mode == modeOf(false):
		entry := listing.Entry{
			Path: name, Kind: listing.File, Executable: mode == modeOf(true),
			Size: info.Size(), Modified: info.ModTime().Unix(), Hash: s.held[name].Hash,
		}
		if entry == s.held[name] && info.ModTime().Nanosecond() == 0 {
			return entry, nil
		}
		var err error
		entry.Hash, err = s.hash(ctx, tree+name)
		return entry, err
	case mode.Type() == fs.ModeSymlink:
		text, err := s.root.Readlink(tree + name)
		if entry := (listing.Entry{Path: name, Kind: listing.Link, Target: path.Join(path.Dir(name), text)}); err != nil || linkText(entry) == text {
			return entry, err
		}
	}
	return listing.Entry{}, s.root.Remove(tree + name)
}

// surveyIncoming keeps what arrived whole before a transfer broke off.
func (s *Store) surveyIncoming(ctx context.Context) error {
	children, err := s.readDir(incoming)
	if err != nil {
		return err
	}
	s.staged = map[listing.Hash]int64{}
	for _, child := range children {
		name := incoming + "/" + child.Name()
		if child.Mode().IsRegular() {
			hash, err := s.hash(ctx, name)
			if err != nil {
				return err
			}
			if name == stagedName(hash) {
				s.staged[hash] = child.Size()
				continue
			}
		}
		if err := s.root.RemoveAll(name); err != nil {
			return err
		}
	}
	return nil
}

func (s *Store) readDir(name string) ([]fs.FileInfo, error) {
	directory, err := s.root.Open(name)
	if err != nil {
		return nil, err
	}
	defer directory.Close()
	return directory.Readdir(0)
}

func (s *Store) hash(ctx context.Context, name string) (listing.Hash, error) {
	sum := sha256.New()
	err := s.read(name, sum)
	if err == nil {
		err = context.Cause(ctx)
	}
	return listing.Hash(sum.Sum(nil)), err
}

func (s *Store) read(name string, to io.Writer) error {
	file, err := s.root.Open(name)
	if err != nil {
		return err
	}
	defer file.Close()
	// Hiding WriteTo makes the copy use our buffer.
	_, err = io.CopyBuffer(to, struct{ io.Reader }{file}, s.buffer)
	return err
}
