// Package scan lists an origin's directories, and opens the files that it listed.
package scan

import (
	"context"
	"crypto/sha256"
	"errors"
	"io"
	"maps"
	"runtime"
	"time"

	"golang.org/x/sys/unix"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/mirror/internal/listing"
)

// Scanner remembers hashes from one scan to the next. It runs one scan at a time.
type Scanner struct {
	directories []string
	exclusions  Exclusions
	maxSize     int64

	memo       map[string]hashed
	buffer     []byte
	firstReads time.Duration
}

type hashed struct {
	stamp   stamp
	hash    listing.Hash
	settled bool
}

// New reads nothing yet.
func New(directories []string, exclusions Exclusions, maxSize int64) *Scanner {
	return &Scanner{
		directories: directories, exclusions: exclusions, maxSize: maxSize,
		memo: map[string]hashed{}, buffer: make([]byte, 64<<10),
	}
}

// Scan lists the tree. Its cost is the CPU time that another scan might take again: all but the first
// reading of each file. Time on the clock would overstate it on a busy host.
func (s *Scanner) Scan(ctx context.Context) (found *listing.Listing, cost time.Duration, err error) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	s.firstReads = 0
	began := threadTime()
	found, err = s.scan(ctx)
	return found, threadTime() - began - s.firstReads, err
}

func threadTime() time.Duration {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &now) // Fails only for an unknown clock.
	return time.Duration(now.Nano())
}

func (s *Scanner) scan(ctx context.Context) (*listing.Listing, error) {
	w := walk{exclusions: s.exclusions, found: listing.New(s.directories), stamps: make(map[string]stamp, len(s.memo))}
	for _, top := range s.directories {
		if err := w.top(ctx, top); err != nil {
			return nil, err
		}
	}
	if err := errors.Join(resolveLinks(w.found, w.links), w.found.CheckSize(s.maxSize)); err != nil {
		return nil, err
	}
	maps.DeleteFunc(s.memo, func(name string, _ hashed) bool { return w.found.Get(name).Kind != listing.File })
	for name, stamp := range w.stamps {
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		entry, err := s.describe(name, stamp)
		if err == nil {
			err = w.found.Put(entry)
		}
		if err != nil {
			return nil, err
		}
	}
	return w.found, w.found.Check(s.maxSize)
}

func (s *Scanner) describe(name string, now stamp) (listing.Entry, error) {
	known, seen := s.memo[name]
	if known.settled && known.stamp == now {
		return now.entry(name, known.hash), nil
	}
	began := threadTime()
	known, err := s.read(name)
	if !seen {
		s.firstReads += threadTime() - began
	}
	if errors.Is(err, ErrVanished) {
		return listing.Entry{Path: name}, nil
	}
	if err != nil {
		return listing.Entry{}, err
	}
	s.memo[name] = known
	return known.stamp.entry(name, known.hash), nil
}

// read hashes a file. If it is being written the hash may be of no real content, which is found out when it is sent.
func (s *Scanner) read(name string) (hashed, error) {
	began := time.Now()
	file, err := Open(s.directories, name)
	if err != nil {
		return hashed{}, err
	}
	defer file.Close()
	sum, read := sha256.New(), hashed{stamp: file.opened, settled: file.opened.settled(began)}
	if read.stamp.size, err = io.CopyBuffer(sum, io.LimitReader(file, file.Size()), s.buffer); err != nil {
		return hashed{}, explain(name, err)
	}
	read.hash = listing.Hash(sum.Sum(nil))
	return read, nil
}
