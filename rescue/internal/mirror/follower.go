package mirror

import (
	"errors"
	"fmt"
	"slices"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/mirror/internal/listing"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/mirror/internal/store"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/mirror/internal/stream"
)

// follower is the rescuer's end of one connection. It believes nothing that the origin says.
type follower struct {
	link    *stream.Stream
	store   *store.Store
	maxSize int64
	want    *listing.Listing
	busy    bool // a file of this round could not be had
}

func (f *follower) run(current func(Tree)) error {
	for first := true; ; first = false {
		err := f.readOffer()
		if err == nil && first {
			err = f.store.Survey(f.link.Context())
		}
		if err == nil {
			err = f.gather()
		}
		if err == nil && !f.busy {
			err = f.store.Apply(f.want)
		}
		if err == nil {
			err = f.link.Signal(stream.Done)
		}
		if err != nil {
			return err
		}
		if !f.busy {
			current(Tree{Root: f.store.Root(), Directories: slices.Clone(f.want.Directories)})
		}
	}
}

func (f *follower) readOffer() error {
	_, directories, err := f.receiveEntries(stream.Directories)
	if err != nil {
		return err
	}
	f.want.Directories = nil
	for _, directory := range directories {
		f.want.Directories = append(f.want.Directories, directory.Path)
	}
	for {
		kind, changes, err := f.receiveEntries(stream.Changes, stream.End)
		if err != nil {
			return err
		}
		if kind == stream.End {
			return f.want.Check(f.maxSize)
		}
		for _, entry := range changes {
			if err := f.want.Put(entry); err != nil {
				return err
			}
		}
	}
}

func (f *follower) receiveEntries(kinds ...stream.Kind) (stream.Kind, []listing.Entry, error) {
	message, err := f.link.Receive(kinds...)
	if err != nil {
		return 0, nil, err
	}
	entries, err := message.Entries()
	return message.Kind, entries, err
}

// gather stages all content that the tree needs, and leaves the tree alone. It asks for each content once.
// Where the file that it asked by had changed, it then asks for every other file that was listed with that content.
func (f *follower) gather() error {
	f.busy = false
	missing, err := f.store.Missing(f.link.Context(), f.want)
	if err != nil || len(missing) == 0 {
		return err
	}
	if err := f.fetch(distinct(missing)); err != nil || f.busy {
		return err
	}
	if missing, err = f.store.Missing(f.link.Context(), f.want); err != nil || len(missing) == 0 {
		return err
	}
	return f.fetch(missing)
}

func distinct(files []listing.Entry) []listing.Entry {
	seen := map[listing.Hash]bool{}
	return slices.DeleteFunc(files, func(file listing.Entry) bool {
		again := seen[file.Hash]
		seen[file.Hash] = true
		return again
	})
}

// fetch asks for all files at once, so that it takes one round trip.
func (f *follower) fetch(files []listing.Entry) error {
	names := make([]listing.Entry, len(files))
	for i, file := range files {
		names[i].Path = file.Path
	}
	if err := f.link.SendEntries(stream.Want, names...); err != nil {
		return err
	}
	if err := f.link.Signal(stream.End); err != nil {
		return err
	}
	for _, file := range files {
		err := f.receive(file, file.Size, stream.Same, stream.Discard)
		if errors.Is(err, errChanged) {
			err = f.receive(file, f.maxSize-f.want.Bytes()+file.Size, stream.Instead, stream.Busy)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// receive takes at most room bytes of a file, and one of these endings.
func (f *follower) receive(listed listing.Entry, room int64, endings ...stream.Kind) error {
	arrival, err := f.store.Receive()
	if err != nil {
		return err
	}
	defer arrival.Drop()
	for kinds := append(endings, stream.Chunk); ; {
		message, err := f.link.Receive(kinds...)
		if err != nil {
			return err
		}
		if message.Kind != stream.Chunk {
			return f.conclude(listed, arrival, message)
		}
		if arrival.Size()+int64(len(message.Body)) > room {
			return fmt.Errorf("%q is larger than the %d bytes that its listing or max_size allows", listed.Path, room)
		}
		if _, err := arrival.Write(message.Body); err != nil {
			return err
		}
	}
}

func (f *follower) conclude(listed listing.Entry, arrival *store.Arrival, ending stream.Message) error {
	switch ending.Kind {
	case stream.Same:
		return arrival.Keep(listed)
	case stream.Discard:
		return errChanged
	case stream.Busy:
		f.busy = true
		return nil
	}
	entries, err := ending.Entries()
	if err != nil {
		return err
	}
	if len(entries) != 1 || entries[0].Path != listed.Path || entries[0].Kind != listing.File && entries[0].Kind != listing.Absent {
		return fmt.Errorf("something else came in place of the file %q", listed.Path)
	}
	if err := f.want.Put(entries[0]); err != nil || entries[0].Kind == listing.Absent {
		return err
	}
	return arrival.Keep(entries[0])
}
