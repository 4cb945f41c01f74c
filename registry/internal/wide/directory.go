package wide

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"
)

const (
	freshFor = 2 * time.Second
	// patience is all that a slow resolver may add to a call for help.
	patience = time.Second
)

// Directory remembers a domain's nodes, since DNS may fail just when a crowd fills the link.
type Directory struct {
	options Options
	logger  *slog.Logger
	ctx     context.Context
	stop    context.CancelFunc

	mu       sync.Mutex
	found    []Found
	err      error
	browsed  time.Time
	browsing chan struct{} // closed when the latest browse has ended
}

// Open starts a first browse, and does not wait for it.
func Open(o Options, logger *slog.Logger) *Directory {
	d := &Directory{options: o, logger: logger}
	d.ctx, d.stop = context.WithCancel(context.Background())
	d.mu.Lock()
	defer d.mu.Unlock()
	d.begin()
	return d
}

// Find browses unless it has just done so, and returns the latest that is known. It does not wait
// for a resolver that failed last time.
func (d *Directory) Find(ctx context.Context) []Found {
	d.mu.Lock()
	if !d.browsed.IsZero() && time.Since(d.browsed) > freshFor && d.ctx.Err() == nil {
		d.begin()
	}
	browsing, failing := d.browsing, errors.Is(d.err, errUnanswered)
	d.mu.Unlock()
	if !failing {
		select {
		case <-browsing:
		case <-ctx.Done():
		case <-time.After(patience):
		}
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.found
}

// begin needs d.mu. The time of the last browse is zero while another is under way.
func (d *Directory) begin() {
	done := make(chan struct{})
	d.browsed, d.browsing = time.Time{}, done
	go func() {
		defer close(done)
		d.note(Browse(d.ctx, d.options))
	}()
}

func (d *Directory) note(found []Found, err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if err != nil && d.err == nil && d.ctx.Err() == nil {
		d.logger.Warn("DNS-SD cannot list all peers", "domain", d.options.Domain, "cause", err)
	}
	if errors.Is(err, errUnanswered) {
		for _, old := range d.found {
			if len(found) < maxInstances && !slices.ContainsFunc(found, func(f Found) bool { return f.Name == old.Name }) {
				found = append(found, old)
			}
		}
	}
	d.found, d.err, d.browsed = found, err, time.Now()
}

// Close ends any browse. It may be called again.
func (d *Directory) Close() {
	d.stop()
	d.mu.Lock()
	browsing := d.browsing
	d.mu.Unlock()
	<-browsing
}
