package store

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"hash"
	"os"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/mirror/internal/listing"
)

func stagedName(hash listing.Hash) string { return incoming + "/" + hex.EncodeToString(hash[:]) }

// Missing returns the files of want whose content has to be fetched. It stages whatever else Apply will
// need from where that lies now, and drops what was staged for another tree.
func (s *Store) Missing(ctx context.Context, want *listing.Listing) ([]listing.Entry, error) {
	nearby := map[listing.Hash]listing.Entry{}
	for _, entry := range s.held {
		if entry.Kind == listing.File {
			nearby[entry.Hash] = entry
		}
	}
	sorted := want.Sorted()
	if err := s.dropStaged(s.uses(sorted)); err != nil {
		return nil, err
	}
	var missing []listing.Entry
	for _, entry := range sorted {
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		if !s.lacks(entry) || s.isStaged(entry) {
			continue
		}
		// Sizes are compared since the limit was checked against the listed ones, which might be lies.
		if twin, ok := nearby[entry.Hash]; ok && twin.Size == entry.Size && s.stageFrom(twin) == nil {
			continue
		}
		missing = append(missing, entry)
	}
	return missing, nil
}

// lacks reports whether entry is a file whose content is not yet in its place.
func (s *Store) lacks(entry listing.Entry) bool {
	held := s.held[entry.Path]
	return entry.Kind == listing.File && (held.Kind != listing.File || held.Hash != entry.Hash || held.Size != entry.Size)
}

func (s *Store) isStaged(entry listing.Entry) bool {
	size, ok := s.staged[entry.Hash]
	return ok && size == entry.Size
}

// uses counts the places that wait for each staged content.
func (s *Store) uses(entries []listing.Entry) map[listing.Hash]int {
	uses := map[listing.Hash]int{}
	for _, entry := range entries {
		if s.lacks(entry) && s.isStaged(entry) {
			uses[entry.Hash]++
		}
	}
	return uses
}

func (s *Store) dropStaged(except map[listing.Hash]int) error {
	for hash := range s.staged {
		if except[hash] == 0 {
			delete(s.staged, hash)
			if err := s.root.Remove(stagedName(hash)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *Store) stageFrom(twin listing.Entry) error {
	arrival, err := s.copyOf(tree + twin.Path)
	if err != nil {
		return err
	}
	return arrival.Keep(twin)
}

func (s *Store) copyOf(name string) (*Arrival, error) {
	arrival, err := s.Receive()
	if err != nil {
		return nil, err
	}
	if err := s.read(name, arrival); err != nil {
		arrival.Drop()
		return nil, err
	}
	return arrival, nil
}

// Arrival is content on its way to the disk. There is one at a time.
type Arrival struct {
	store *Store
	file  *os.File
	sum   hash.Hash
	size  int64
}

// Receive begins an arrival, which ends with Keep or Drop.
func (s *Store) Receive() (*Arrival, error) {
	file, err := s.root.OpenFile(scratch, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return nil, err
	}
	return &Arrival{store: s, file: file, sum: sha256.New()}, nil
}

func (a *Arrival) Write(p []byte) (int, error) {
	a.sum.Write(p)
	a.size += int64(len(p))
	return a.file.Write(p)
}

// Size is how much has been written.
func (a *Arrival) Size() int64 { return a.size }

// Keep stages the content, if it is that of entry.
func (a *Arrival) Keep(entry listing.Entry) error {
	if err := a.finish(entry); err != nil {
		return err
	}
	a.store.staged[entry.Hash] = a.size
	return a.store.root.Rename(scratch, stagedName(entry.Hash))
}

func (a *Arrival) finish(entry listing.Entry) error {
	if a.size != entry.Size || listing.Hash(a.sum.Sum(nil)) != entry.Hash {
		a.Drop()
		return fmt.Errorf("the content of %q does not match its hash and size", entry.Path)
	}
	if err := a.file.Close(); err != nil {
		return errors.Join(err, a.store.root.Remove(scratch))
	}
	return nil
}

// Drop forgets the content. It does nothing after Keep.
func (a *Arrival) Drop() {
	if err := a.file.Close(); !errors.Is(err, os.ErrClosed) {
		_ = a.store.root.Remove(scratch) // Otherwise the next arrival fails, and the survey after that removes it.
	}
}
