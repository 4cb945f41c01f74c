package scan

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/mirror/internal/listing"
)

// ErrVanished says that a path no longer holds what it held.
var ErrVanished = errors.New("vanished")

// stamp changes whenever a file is written. A program can set the time of modification back, but not that of change.
type stamp struct {
	inode             uint64
	size              int64
	modified, changed unix.Timespec
	executable        bool
}

func stampOf(stat *unix.Stat_t) stamp {
	return stamp{stat.Ino, stat.Size, stat.Mtim, stat.Ctim, stat.Mode&unix.S_IXUSR != 0}
}

// settled reports whether a write after now would change the stamp, on a file system with coarse times too.
func (s stamp) settled(now time.Time) bool {
	return now.Sub(time.Unix(s.changed.Unix())).Abs() > 2*time.Second
}

func (s stamp) entry(name string, hash listing.Hash) listing.Entry {
	modified, _ := s.modified.Unix()
	return listing.Entry{Path: name, Kind: listing.File, Executable: s.executable, Size: s.size, Modified: modified, Hash: hash}
}

// File is an open regular file.
type File struct {
	*os.File
	opened stamp
}

// Open opens a listed file. It follows no link below the directories, so that one which has taken a
// file's place since the scan cannot give away what is excluded or outside.
func Open(directories []string, name string) (*File, error) {
	for _, top := range directories {
		if below, ok := strings.CutPrefix(name, top+"/"); ok {
			file, err := openBelow(top, below)
			return file, explain(name, err)
		}
	}
	return nil, fmt.Errorf("%q is outside the directories", name)
}

func openBelow(top, below string) (*File, error) {
	file, err := openAt(unix.AT_FDCWD, top, unix.O_DIRECTORY)
	if err != nil {
		return nil, err
	}
	for part := range strings.SplitSeq(below, "/") {
		parent := file
		file, err = openAt(int(parent.Fd()), part, unix.O_NOFOLLOW)
		parent.Close()
		if err != nil {
			return nil, err
		}
	}
	var stat unix.Stat_t
	if err = unix.Fstat(int(file.Fd()), &stat); err == nil && stat.Mode&unix.S_IFMT != unix.S_IFREG {
		err = ErrVanished
	}
	if err != nil {
		file.Close()
		return nil, err
	}
	return &File{File: file, opened: stampOf(&stat)}, nil
}

// openAt does not wait, in case the name has become a FIFO.
func openAt(directory int, name string, flags int) (*os.File, error) {
	for {
		fd, err := unix.Openat(directory, name, flags|unix.O_RDONLY|unix.O_CLOEXEC|unix.O_NONBLOCK|unix.O_NOCTTY, 0)
		if err == nil {
			return os.NewFile(uintptr(fd), name), nil
		}
		if !errors.Is(err, unix.EINTR) {
			return nil, err
		}
	}
}

// Size is the file's size when it was opened.
func (f *File) Size() int64 { return f.opened.size }

// Entry describes the file as it was when it was opened.
func (f *File) Entry(name string, hash listing.Hash) listing.Entry { return f.opened.entry(name, hash) }

// Unchanged reports whether nothing has written to the file since it was opened.
func (f *File) Unchanged() bool {
	var stat unix.Stat_t
	return unix.Fstat(int(f.Fd()), &stat) == nil && stampOf(&stat) == f.opened
}

// explain turns a failure to read name into ErrVanished, or into advice.
func explain(name string, err error) error {
	if err == nil {
		return nil
	}
	// FreeBSD answers O_NOFOLLOW with EMLINK, and opening a socket gives ENXIO.
	for _, gone := range []error{ErrVanished, fs.ErrNotExist, unix.ENOTDIR, unix.ELOOP, unix.EMLINK, unix.ENXIO} {
		if errors.Is(err, gone) {
			return ErrVanished
		}
	}
	return fmt.Errorf("cannot read %q: %w; let the user that runs DotSlash read it, or exclude it", name, err)
}
