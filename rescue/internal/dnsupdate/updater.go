package dnsupdate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"time"
)

const (
	firstRetry = 100 * time.Millisecond
	// recheckEvery finds the operator's edits and late updates. With no rescuer and no claim, nothing is sent.
	recheckEvery = 3 * time.Second
	closingTries = 3
)

// Updater keeps the zones in step with a set of rescuers. It is safe for concurrent use.
type Updater struct {
	zones *reconciler // run's alone, but for its rules

	changed chan struct{}
	closing chan struct{}
	close   func()
	abort   context.CancelFunc
	stopped chan struct{}

	mu       sync.Mutex
	rescuers []netip.Addr
	err      error
}

// Start begins by removing what an earlier run left. It does not wait for the server, and fails
// only on wrong options or an unusable journal.
func Start(o Options) (*Updater, error) {
	o, err := o.checked()
	if err != nil {
		return nil, err
	}
	journal, held, err := openJournal(o.StateDir)
	if err != nil {
		return nil, err
	}
	ctx, abort := context.WithCancel(context.Background())
	u := &Updater{
		abort: abort, changed: make(chan struct{}, 1), closing: make(chan struct{}), stopped: make(chan struct{}),
		zones: &reconciler{
			names: o.Names, rules: rules{ttl: uint32(o.TTL / time.Second), origin: o.Origin},
			client: newClient(o), journal: journal, held: held,
			logger: cmp.Or(o.Logger, slog.New(slog.DiscardHandler)),
		},
	}
	u.close = sync.OnceFunc(func() { close(u.closing) })
	go u.run(ctx)
	return u, nil
}

// Set says which rescuers the names should lead to. It never blocks, and a repeat sends nothing.
func (u *Updater) Set(rescuers []netip.Addr) {
	var wanted []netip.Addr
	for _, addr := range rescuers {
		if addr = addr.Unmap().WithZone(""); addr != u.zones.rules.origin && (addr.IsGlobalUnicast() || addr.IsLoopback()) {
			wanted = append(wanted, addr)
		}
	}
	slices.SortFunc(wanted, netip.Addr.Compare)
	wanted = slices.Compact(wanted)
	u.mu.Lock()
	defer u.mu.Unlock()
	if slices.Equal(wanted, u.rescuers) {
		return
	}
	u.rescuers = wanted
	select {
	case u.changed <- struct{}{}:
	default:
	}
}

// Err is the latest failure, until the zones are as wanted.
func (u *Updater) Err() error {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.err
}

// Close removes our records. It does not wait for a dead server to return: what it cannot remove
// stays in the journal for the next Start. It may be called again.
func (u *Updater) Close(ctx context.Context) error {
	u.close()
	defer context.AfterFunc(ctx, u.abort)()
	<-u.stopped
	if err := u.Err(); err != nil {
		return fmt.Errorf("rescuers may stay in DNS until the next start: %w", err)
	}
	return nil
}

func (u *Updater) run(ctx context.Context) {
	defer close(u.stopped)
	defer u.zones.journal.close()
	defer u.abort()
	for retry := firstRetry; ; {
		u.mu.Lock()
		rescuers := u.rescuers
		u.mu.Unlock()
		pause := recheckEvery
		if u.attempt(ctx, rescuers) == nil {
			retry = firstRetry
		} else {
			pause, retry = retry, min(2*retry, recheckEvery)
		}
		select {
		case <-u.closing:
			u.withdraw(ctx)
			return
		case <-u.changed:
			retry = firstRetry
		case <-time.After(pause):
		}
	}
}

func (u *Updater) withdraw(ctx context.Context) {
	for range closingTries {
		if !errors.Is(u.attempt(ctx, nil), errOvertook) {
			return
		}
	}
}

func (u *Updater) attempt(ctx context.Context, rescuers []netip.Addr) error {
	err := summarize(u.zones.round(ctx, rescuers))
	u.mu.Lock()
	before := u.err
	u.err = err
	u.mu.Unlock()
	switch {
	case err != nil && before == nil:
		u.zones.logger.Warn("DNS is not up to date; retrying", "cause", err)
	case err == nil && before != nil:
		u.zones.logger.Info("DNS is up to date again")
	}
	return err
}
