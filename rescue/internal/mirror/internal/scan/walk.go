package scan

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"golang.org/x/sys/unix"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/mirror/internal/listing"
)

// walk lists a tree without reading any file. Until they are resolved, its links lead to themselves.
type walk struct {
	exclusions Exclusions
	found      *listing.Listing
	stamps     map[string]stamp
	links      []string
}

func (w *walk) top(ctx context.Context, top string) error {
	directory, err := openAt(unix.AT_FDCWD, top, unix.O_DIRECTORY)
	if err != nil {
		return fmt.Errorf("cannot read the directory %q: %w; correct its name, or let the user that runs DotSlash read it", top, err)
	}
	return w.directory(ctx, top, top, directory)
}

// directory lists and closes an open directory.
func (w *walk) directory(ctx context.Context, top, name string, directory *os.File) error {
	defer directory.Close()
	if err := w.found.Put(listing.Entry{Path: name, Kind: listing.Directory}); err != nil {
		return err
	}
	for ctx.Err() == nil {
		children, err := directory.Readdirnames(1024)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return explain(name, err)
		}
		for _, child := range children {
			if err := w.child(ctx, top, name+"/"+child, int(directory.Fd()), child); err != nil && !errors.Is(err, ErrVanished) {
				return err
			}
		}
	}
	return context.Cause(ctx)
}

func (w *walk) child(ctx context.Context, top, name string, parent int, base string) error {
	var stat unix.Stat_t
	err := unix.Fstatat(parent, base, &stat, unix.AT_SYMLINK_NOFOLLOW)
	for errors.Is(err, unix.EINTR) {
		err = unix.Fstatat(parent, base, &stat, unix.AT_SYMLINK_NOFOLLOW)
	}
	if w.exclusions.excludes(top, name, stat.Mode&unix.S_IFMT == unix.S_IFDIR) {
		return nil
	}
	if err != nil {
		return explain(name, err)
	}
	switch stat.Mode & unix.S_IFMT {
	case unix.S_IFDIR:
		directory, err := openAt(parent, base, unix.O_DIRECTORY|unix.O_NOFOLLOW)
		if err != nil {
			return explain(name, err)
		}
		return w.directory(ctx, top, name, directory)
	case unix.S_IFREG:
		w.stamps[name] = stampOf(&stat)
		return w.found.Put(stampOf(&stat).entry(name, listing.Hash{}))
	case unix.S_IFLNK:
		w.links = append(w.links, name)
		return w.found.Put(listing.Entry{Path: name, Kind: listing.Link, Target: name})
	}
	return nil
}
