package mirror

import (
	"errors"
	"fmt"
	"time"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/mirror/internal/listing"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/mirror/internal/scan"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/mirror/internal/stream"
)

// feed is the origin's end of one follower's connection.
type feed struct {
	source *Source
	link   *stream.Stream
	sent   *listing.Listing // the tree as the follower has been told it
	exact  bool             // every file of this round was as listed
}

func (f *feed) run() error {
	ctx := f.link.Context()
	var offered *listing.Listing
	for since := time.Now(); ; {
		found, err := f.source.listingSince(ctx, since)
		if err == nil && (found != offered || !f.exact) {
			offered, err = found, f.round(found)
		}
		if err != nil {
			return err
		}
		// Any scan that another follower starts during the pause will do.
		since = time.Now()
		if err := pause(ctx, f.source.every); err != nil {
			return err
		}
	}
}

func (f *feed) round(found *listing.Listing) error {
	if err := f.offer(found); err != nil {
		return err
	}
	asked := map[string]bool{}
	for {
		wanted, err := f.readWants(asked)
		if err != nil || len(wanted) == 0 {
			return err
		}
		for _, entry := range wanted {
			if err := f.answer(entry); err != nil {
				return err
			}
		}
		if err := f.link.Flush(); err != nil {
			return err
		}
	}
}

func (f *feed) offer(found *listing.Listing) error {
	changes := found.Since(f.sent)
	f.sent, f.exact = found.Clone(), true
	var directories []listing.Entry
	for _, directory := range found.Directories {
		directories = append(directories, listing.Entry{Path: directory})
	}
	if err := f.link.SendEntries(stream.Directories, directories...); err != nil {
		return err
	}
	if err := f.link.SendEntries(stream.Changes, changes...); err != nil {
		return err
	}
	return f.link.Signal(stream.End)
}

// readWants returns nothing once the follower is done. It may ask for each listed file once a round.
func (f *feed) readWants(asked map[string]bool) ([]listing.Entry, error) {
	var wanted []listing.Entry
	for {
		message, err := f.link.Receive(stream.Want, stream.End, stream.Done)
		if err != nil || message.Kind != stream.Want {
			return wanted, err
		}
		entries, err := message.Entries()
		if err != nil {
			return nil, err
		}
		for _, want := range entries {
			entry := f.sent.Get(want.Path)
			if entry.Kind != listing.File || asked[entry.Path] {
				return nil, fmt.Errorf("%.200q is not a listed file, or was asked for twice", want.Path)
			}
			asked[entry.Path] = true
			wanted = append(wanted, entry)
		}
	}
}

// answer sends a file as it was listed, which also works for one that has only grown. Failing that it sends
// the file as it is now: waiting for the next scan, a tree that is never at rest would never be copied.
func (f *feed) answer(listed listing.Entry) error {
	err := f.sendListed(listed)
	if err == nil {
		return f.link.Send(stream.Same, nil)
	}
	if !errors.Is(err, errChanged) && !errors.Is(err, scan.ErrVanished) {
		return err
	}
	f.exact = false
	if err := f.link.Send(stream.Discard, nil); err != nil {
		return err
	}
	entry, err := f.sendCurrent(listed.Path)
	switch {
	case errors.Is(err, errChanged):
		f.source.warnings.Do(func() {
			f.source.logger.Warn("a file that is being written holds up replicas; exclude it if this lasts", "path", listed.Path)
		})
		return f.link.Send(stream.Busy, nil)
	case errors.Is(err, scan.ErrVanished):
		entry = listing.Entry{Path: listed.Path}
	case err != nil:
		return err
	}
	if err := f.sent.Put(entry); err != nil {
		return err
	}
	return f.link.SendEntries(stream.Instead, entry)
}

func (f *feed) sendChunk(chunk stream.Packed) error { return f.link.Send(stream.Chunk, chunk) }

func (f *feed) sendListed(listed listing.Entry) error {
	if listed.Size > maxSharedFile {
		return packListed(f.sent.Directories, listed, f.sendChunk)
	}
	chunks, err := f.source.packed.get(f.sent.Directories, listed)
	if err != nil {
		return err
	}
	for _, chunk := range chunks {
		if err := f.sendChunk(chunk); err != nil {
			return err
		}
	}
	return nil
}

func (f *feed) sendCurrent(name string) (listing.Entry, error) {
	file, err := scan.Open(f.sent.Directories, name)
	if err != nil {
		return listing.Entry{}, err
	}
	defer file.Close()
	if f.sent.Bytes()-f.sent.Get(name).Size+file.Size() > f.source.maxSize {
		return listing.Entry{}, errChanged // The next scan decides whether the tree is too large.
	}
	hash, err := pack(file, name, file.Size(), f.sendChunk)
	if err == nil && !file.Unchanged() {
		err = errChanged
	}
	return file.Entry(name, hash), err
}
