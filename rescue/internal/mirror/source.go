package mirror

import (
	"context"
	"log/slog"
	"net"
	"time"

	"golang.org/x/time/rate"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/mirror/internal/listing"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/mirror/internal/scan"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/mirror/internal/stream"
)

const (
	// rescanEvery is how often a follower's tree is looked at again, if scans are cheap enough.
	rescanEvery = time.Second
	// restPerScan times its cost passes after each scan, which keeps scanning to a tenth of one core.
	restPerScan = 9
	// followerSilence is long, since a lost follower costs the origin little.
	followerSilence = 15 * time.Second
)

// Source is the origin's side. It does nothing while nobody follows.
type Source struct {
	logger   *slog.Logger
	invalid  error
	maxSize  int64
	every    time.Duration
	packed   packedFiles
	warnings rate.Sometimes

	turn    chan struct{} // held for the fields below
	scanner *scan.Scanner
	last    outcome
}

// outcome is what one scan found. Nobody changes its listing.
type outcome struct {
	found       *listing.Listing
	err         error
	began, rest time.Time
}

// Summary measures a tree.
type Summary struct {
	Files int
	Bytes int64
}

// NewSource reads nothing yet. If spec is invalid, Scan and Serve say so.
func NewSource(spec Spec, logger *slog.Logger) *Source {
	s := &Source{
		logger: logger, maxSize: spec.MaxSize, every: rescanEvery,
		turn: make(chan struct{}, 1), warnings: rate.Sometimes{Interval: time.Minute},
	}
	s.scanner, s.invalid = spec.scanner()
	return s
}

// Scan reads the tree, and fails if a follower would be refused. It spares the first follower the wait for hashes.
func (s *Source) Scan(ctx context.Context) (Summary, error) {
	found, err := s.listingSince(ctx, time.Now())
	if err != nil {
		return Summary{}, err
	}
	return Summary{Files: found.Files(), Bytes: found.Bytes()}, nil
}

// Serve feeds one follower until ctx ends, conn fails or either side refuses. It closes conn, and returns the cause.
func (s *Source) Serve(ctx context.Context, conn net.Conn) error {
	f := feed{source: s, link: stream.Start(ctx, conn, followerSilence), sent: listing.New(nil)}
	err := f.run()
	f.link.Close(err)
	return err
}

// listingSince returns the result of a scan that began after since. While the tree does not change, the
// listing is the same pointer.
func (s *Source) listingSince(ctx context.Context, since time.Time) (*listing.Listing, error) {
	if s.invalid != nil {
		return nil, s.invalid
	}
	select {
	case s.turn <- struct{}{}:
		defer func() { <-s.turn }()
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
	if !s.last.began.After(since) {
		if err := s.rescan(ctx); err != nil {
			return nil, err
		}
	}
	return s.last.found, s.last.err
}

func (s *Source) rescan(ctx context.Context) error {
	if err := pause(ctx, time.Until(s.last.rest)); err != nil {
		return err
	}
	began := time.Now()
	found, cost, err := s.scanner.Scan(ctx)
	s.last.rest = time.Now().Add(restPerScan * cost)
	if ctx.Err() != nil {
		return context.Cause(ctx) // This is no result for the other followers.
	}
	if err != nil {
		found = nil
	} else if s.last.found != nil && len(found.Since(s.last.found)) == 0 {
		found = s.last.found
	}
	s.last.found, s.last.err, s.last.began = found, err, began
	return nil
}

func pause(ctx context.Context, wait time.Duration) error {
	select {
	case <-time.After(wait):
	case <-ctx.Done():
	}
	return context.Cause(ctx)
}
