// Package listing describes a tree of files, and says which trees may be copied. It touches no disk.
package listing

import (
	"crypto/sha256"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"
)

// Kind is what a path holds. Its values travel.
type Kind uint8

const (
	Absent Kind = iota
	Directory
	File
	Link
)

// Hash is the SHA-256 of a file's content.
type Hash [sha256.Size]byte

// Entry is one path of a tree. Paths are absolute, as the origin's app sees them.
type Entry struct {
	Path       string
	Kind       Kind
	Executable bool
	Size       int64
	Modified   int64 // Unix seconds
	Hash       Hash
	Target     string // the path at which a link ends, after any further links
}

// Listing is a whole tree. Each of Directories has an entry too.
type Listing struct {
	Directories []string

	entries   map[string]Entry
	files     int
	bytes     int64
	nameBytes int
}

// New returns a listing without entries.
func New(directories []string) *Listing {
	return &Listing{Directories: directories, entries: map[string]Entry{}}
}

// Get returns the entry of a path, which is Absent if there is none.
func (l *Listing) Get(path string) Entry {
	if entry, ok := l.entries[path]; ok {
		return entry
	}
	return Entry{Path: path}
}

// Put adds or replaces an entry, or removes it if it is Absent. After an error the listing is of no use.
func (l *Listing) Put(entry Entry) error {
	if err := entry.check(); err != nil {
		return err
	}
	l.Remove(entry.Path)
	if entry.Kind == Absent {
		return nil
	}
	l.entries[entry.Path] = entry
	l.count(entry, 1)
	if len(l.entries) > MaxEntries {
		return fmt.Errorf("with %.200q there are over %d files, links and directories; exclude some", entry.Path, MaxEntries)
	}
	if l.nameBytes > maxNameBytes {
		return fmt.Errorf("with %.200q the paths take over %d MiB; exclude some", entry.Path, maxNameBytes>>20)
	}
	return nil
}

// Remove drops the entry of a path, but not those below it.
func (l *Listing) Remove(path string) {
	if old, ok := l.entries[path]; ok {
		l.count(old, -1)
		delete(l.entries, path)
	}
}

func (l *Listing) count(entry Entry, sign int) {
	l.nameBytes += sign * (len(entry.Path) + len(entry.Target))
	if entry.Kind == File {
		l.files += sign
		l.bytes += int64(sign) * entry.Size
	}
}

// Files counts the regular files.
func (l *Listing) Files() int { return l.files }

// Bytes adds up their sizes.
func (l *Listing) Bytes() int64 { return l.bytes }

// All yields the entries in no order.
func (l *Listing) All() iter.Seq[Entry] { return maps.Values(l.entries) }

// Sorted returns the entries with each directory before what it holds.
func (l *Listing) Sorted() []Entry { return slices.SortedFunc(l.All(), byPath) }

// Clone returns a listing that can be changed without changing l.
func (l *Listing) Clone() *Listing {
	clone := *l
	clone.entries = maps.Clone(l.entries)
	return &clone
}

// Since returns what to Put into old to make it l. Removals come first, so that no limit is passed on the way.
func (l *Listing) Since(old *Listing) []Entry {
	var removed, changed []Entry
	for path := range old.entries {
		if _, ok := l.entries[path]; !ok {
			removed = append(removed, Entry{Path: path})
		}
	}
	for path, entry := range l.entries {
		if old.entries[path] != entry {
			changed = append(changed, entry)
		}
	}
	slices.SortFunc(removed, byPath)
	slices.SortFunc(changed, byPath)
	return append(removed, changed...)
}

func byPath(a, b Entry) int { return strings.Compare(a.Path, b.Path) }
