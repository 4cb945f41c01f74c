// Package binlog follows a server's binary log, and stamps what was written there.
//
// It uses go-mysql's client and parser, but not its BinlogSyncer. On closing, that logs in again to KILL
// its last connection's id, which after a restart is somebody else's. It also holds events of any size
// in memory, and quotes rows in its errors.
package binlog

import (
	"context"
	"log/slog"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/go-sql-driver/mysql"
	"golang.org/x/sync/errgroup"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/catalog"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/journal"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/stamps"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
)

const (
	tick       = 100 * time.Millisecond // between batches of stamps
	markEvery  = 200 * time.Millisecond
	retryEvery = 500 * time.Millisecond
	// maxStamping batches may be on their way at once, so that one hung driver holds up nobody else's.
	maxStamping = 64
)

// Cache is what the log is followed for.
type Cache interface {
	// Watching reports whether writes matter at present.
	Watching() bool
	// Describe is nil unless it has a description that is newer than a moment.
	Describe(name statement.Name, since mono.Time) *catalog.Table
	// Stamp may wait for other processes.
	Stamp(stamps.Set, journal.Changes)
}

// Follower is safe for concurrent use.
type Follower struct {
	account *mysql.Config
	cache   Cache
	logger  *slog.Logger
	id      uint32
	stop    context.CancelFunc
	running sync.WaitGroup

	mu     sync.Mutex
	ledger ledger
	cause  error // for which everything is being stamped
}

// Follow contacts the server only while the cache is watching.
func Follow(account *mysql.Config, cache Cache, logger *slog.Logger) *Follower {
	ctx, stop := context.WithCancel(context.Background())
	f := &Follower{account: account, cache: cache, logger: logger, id: newServerID(), stop: stop}
	f.running.Go(func() {
		for mono.Pause(ctx, tick) {
			if cache.Watching() {
				f.watch(ctx)
			}
		}
	})
	return f
}

// newServerID keeps clear of the small numbers that people choose: a server drops a replica when another comes with its id.
func newServerID() uint32 { return 1<<31 | rand.Uint32() }

// Close returns once nothing more will be stamped.
func (f *Follower) Close() {
	f.stop()
	f.running.Wait()
}

// Suspended says why everything is being stamped. It is empty while the log is followed, or not needed.
func (f *Follower) Suspended() string {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.cause == nil {
		return ""
	}
	return "cannot follow the binary log: " + f.cause.Error()
}

func (f *Follower) note(change func(l *ledger)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change(&f.ledger)
}

// watch stamps until the cache stops watching. It never waits for the server, and so notices when that hangs.
func (f *Follower) watch(ctx context.Context) {
	f.note(func(l *ledger) { *l = ledger{current: mono.Now()} })
	ctx, stop := context.WithCancel(ctx)
	var work errgroup.Group
	work.SetLimit(1 + maxStamping)
	work.Go(func() error { f.keepReading(ctx); return nil })
	for mono.Pause(ctx, tick) && f.cache.Watching() {
		if due := f.step(); !due.empty() {
			work.Go(func() error { f.cache.Stamp(due.stamps()); return nil })
		}
	}
	stop()
	_ = work.Wait()
	f.note(func(*ledger) { f.cause = nil })
}

func (f *Follower) step() batch {
	f.mu.Lock()
	due, cause := f.ledger.step(mono.Now())
	before := f.cause
	f.cause = cause
	f.mu.Unlock()
	if cause != nil && before == nil {
		f.logger.Warn("cannot follow the binary log; meanwhile every result and page is invalidated ten times a second", "error", cause)
	} else if cause == nil && before != nil {
		f.logger.Info("following the binary log again")
	}
	return due
}

func (f *Follower) keepReading(ctx context.Context) {
	var warned sync.Once
	for again := true; again; again = mono.Pause(ctx, retryEvery) {
		s, err := openStream(ctx, f.account, f.id)
		if err == nil {
			if s.omissions != nil {
				warned.Do(func() { f.logger.Warn("the binary log leaves out some writes", "error", s.omissions) })
			}
			err = f.read(ctx, s)
		}
		f.note(func(l *ledger) { l.failure = err })
	}
}

// read returns why the stream ended.
func (f *Follower) read(ctx context.Context, s *stream) error {
	f.note(func(l *ledger) { l.begin(s.last) })
	both, ctx := errgroup.WithContext(ctx)
	context.AfterFunc(ctx, s.close)
	both.Go(func() error { return f.readEvents(s) })
	both.Go(func() error { return f.readMarks(ctx, s) })
	return both.Wait()
}

func (f *Follower) readEvents(s *stream) error {
	d := newDecoder(s.version, s.last.start(), f.cache.Describe)
	defer d.close()
	for {
		event, err := s.next()
		if err != nil {
			return err
		}
		written, err := d.decode(event)
		if err != nil {
			return err
		}
		f.note(func(l *ledger) { l.hear(written, d.position) })
	}
}

// readMarks gives up on a stream that has fallen behind: all is stale by then, so its backlog is of no use.
func (f *Follower) readMarks(ctx context.Context, s *stream) error {
	for last := s.last; mono.Pause(ctx, markEvery); {
		var err error
		if last, err = s.mark(last); err != nil {
			return err
		}
		f.note(func(l *ledger) { err = l.expect(last, mono.Now()) })
		if err != nil {
			return err
		}
	}
	return ctx.Err()
}
