package store

import (
	"fmt"
	"io/fs"
	"maps"
	"path"
	"path/filepath"
	"slices"
	"time"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/mirror/internal/listing"
)

// latest is the last second that every file system holds, less room to count up.
const latest = 1<<31 - 1<<24

// Apply makes the tree match want, which has been checked and of which nothing is missing. What is new comes
// first and removals last, so that a script which runs meanwhile finds what it includes.
func (s *Store) Apply(want *listing.Listing) error {
	above := parents(want.Directories)
	entries := append(slices.SortedFunc(maps.Values(above), func(a, b listing.Entry) int { return len(a.Path) - len(b.Path) }), want.Sorted()...)
	uses := s.uses(entries)
	var later []listing.Entry
	for _, entry := range entries {
		if held := s.held[entry.Path].Kind; entry.Kind == listing.Link || entry.Kind == listing.File && held != listing.Absent {
			later = append(later, entry)
		} else if err := s.place(entry, uses); err != nil {
			return err
		}
	}
	for _, entry := range later {
		if err := s.place(entry, uses); err != nil {
			return err
		}
	}
	// Children go before their parents. Those of a directory that has become something else went with it.
	for _, name := range slices.Backward(slices.Sorted(maps.Keys(s.held))) {
		if want.Get(name).Kind == listing.Absent && above[name].Kind == listing.Absent {
			if err := s.remove(name); err != nil {
				return err
			}
		}
	}
	return nil
}

func parents(directories []string) map[string]listing.Entry {
	above := map[string]listing.Entry{}
	for _, directory := range directories {
		for name := path.Dir(directory); name != "/"; name = path.Dir(name) {
			above[name] = listing.Entry{Path: name, Kind: listing.Directory}
		}
	}
	return above
}

func (s *Store) place(entry listing.Entry, uses map[listing.Hash]int) error {
	held := s.held[entry.Path]
	if held.Kind != listing.Absent && (held.Kind == listing.Directory) != (entry.Kind == listing.Directory) {
		if err := s.remove(entry.Path); err != nil {
			return err
		}
	}
	switch {
	case entry.Kind == listing.Directory && held.Kind != listing.Directory:
		return s.placeDirectory(entry.Path)
	case entry.Kind == listing.Link && (held.Kind != listing.Link || held.Target != entry.Target):
		return s.placeLink(entry)
	case s.lacks(entry):
		uses[entry.Hash]--
		return s.placeFile(entry, uses[entry.Hash] == 0)
	case entry.Kind == listing.File:
		return s.touch(held, entry)
	}
	return nil
}

func (s *Store) placeDirectory(name string) error {
	if err := s.root.Mkdir(tree+name, 0o755); err != nil {
		return err
	}
	s.held[name] = listing.Entry{Path: name, Kind: listing.Directory}
	return s.root.Chmod(tree+name, 0o755)
}

// linkText is relative, and climbs only at its start and no higher than the root. So no mix of old and new
// links leads to the rescuer's own files, even for whoever mounts a directory that has since become a link.
func linkText(link listing.Entry) string {
	text, _ := filepath.Rel(path.Dir(link.Path), link.Target) // Cannot fail between absolute paths.
	return text
}

func (s *Store) placeLink(entry listing.Entry) error {
	if err := s.root.Symlink(linkText(entry), scratch); err != nil {
		return err
	}
	return s.install(scratch, listing.Entry{Path: entry.Path, Kind: listing.Link, Target: entry.Target})
}

func (s *Store) placeFile(entry listing.Entry, lastUse bool) error {
	if !s.isStaged(entry) {
		return fmt.Errorf("the content of %q has not arrived", entry.Path)
	}
	from := stagedName(entry.Hash)
	if lastUse {
		delete(s.staged, entry.Hash)
	} else {
		arrival, err := s.copyOf(from)
		if err != nil {
			return err
		}
		if err := arrival.finish(entry); err != nil {
			return err
		}
		from = scratch
	}
	// PHP's opcache tells versions apart by the second alone, so each gets a later one than the last.
	entry.Modified = max(min(entry.Modified, latest), s.held[entry.Path].Modified+1, s.retired[entry.Path]+1)
	if err := s.setAttributes(from, entry); err != nil {
		return err
	}
	return s.install(from, entry)
}

func (s *Store) install(from string, entry listing.Entry) error {
	if err := s.root.Rename(from, tree+entry.Path); err != nil {
		return err
	}
	s.forget(entry.Path)
	s.held[entry.Path] = entry
	if entry.Kind == listing.File {
		delete(s.retired, entry.Path)
	}
	return nil
}

// touch updates a file whose content is right.
func (s *Store) touch(held, entry listing.Entry) error {
	entry.Modified = max(min(entry.Modified, latest), held.Modified)
	if entry.Modified == held.Modified && entry.Executable == held.Executable {
		return nil
	}
	if err := s.setAttributes(tree+entry.Path, entry); err != nil {
		return err
	}
	s.held[entry.Path] = entry
	return nil
}

func modeOf(executable bool) fs.FileMode {
	if executable {
		return 0o755
	}
	return 0o644
}

func (s *Store) setAttributes(name string, entry listing.Entry) error {
	if err := s.root.Chmod(name, modeOf(entry.Executable)); err != nil {
		return err
	}
	return s.root.Chtimes(name, time.Time{}, time.Unix(entry.Modified, 0))
}

// remove takes away a path and all below it.
func (s *Store) remove(name string) error {
	if s.held[name].Kind == listing.Directory {
		children, err := s.readDir(tree + name)
		if err != nil {
			return err
		}
		for _, child := range children {
			if err := s.remove(name + "/" + child.Name()); err != nil {
				return err
			}
		}
	}
	s.forget(name)
	return s.root.RemoveAll(tree + name)
}

func (s *Store) forget(name string) {
	if held := s.held[name]; held.Kind == listing.File {
		if len(s.retired) >= listing.MaxEntries {
			clear(s.retired)
		}
		s.retired[name] = held.Modified
	}
	delete(s.held, name)
}
