package catalog

import (
	"context"
	"errors"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
)

var errBusy = errors.New("too many tables are being described")

// Relayed is a Catalog as the Source of drivers and rescuers. They ask all at once, and when the
// database is at its busiest, so they get what is known already or share one reading.
type Relayed struct {
	*Catalog
	// HearsDDL is false while some may pass unseen.
	HearsDDL func() bool
}

// Describe implements Source.
func (r Relayed) Describe(ctx context.Context, request Request) (Answer, error) {
	if r.source == nil {
		return Answer{}, nil
	}
	arrived := mono.Now()
	floor := arrived
	if r.HearsDDL() {
		floor = r.floor(arrived, request.MaxAge)
	}
	known, ok := r.known.GetIfPresent(key{Name: request.Name})
	if ok && known.began >= floor && known.table.Kind != Missing {
		if arrived.Sub(known.began) > request.MaxAge/2 {
			r.read(request.Name, r.floor(arrived, request.MaxAge/2))
		}
		return Answer{known.table, max(0, arrived.Sub(known.began))}, nil
	}
	if ok && known.table.Kind == Missing {
		floor = arrived
	}
	return r.readSince(ctx, request, floor, arrived)
}

func (r Relayed) readSince(ctx context.Context, request Request, floor, arrived mono.Time) (Answer, error) {
	// A reading that we join may have allowed an older answer than we do. The next one does not.
	for {
		reading := r.share(request.Name, floor)
		if reading == nil {
			return Answer{}, errBusy
		}
		select {
		case <-reading.done:
		case <-ctx.Done():
			return Answer{}, ctx.Err()
		}
		if reading.table == nil || reading.began >= floor {
			return Answer{reading.table, max(0, arrived.Sub(reading.began))}, reading.err
		}
	}
}
