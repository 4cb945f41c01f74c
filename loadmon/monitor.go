// Package loadmon samples CPU, network and database pressure, and says whether the node's load is
// light, desired or heavy.
package loadmon

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"math"
	"time"

	"github.com/dotslash-sidecar/dotslash/loadmon/internal/estimate"
)

const (
	interval             = 250 * time.Millisecond
	defaultDatabaseWaits = 4
)

// Options configure a Monitor.
type Options struct {
	// Load is light below Lower and heavy above Upper.
	Lower, Upper float64
	CPU          CPU
	// Cores and NetworkMbps are the capacities that CPU and traffic are measured against. 0 detects them.
	Cores, NetworkMbps float64
	// DatabaseWaits is the mean number of statements waiting on the database that counts as level 1.
	// 0 means 4.
	DatabaseWaits float64
	// Work is called for each reading, and must not block. It may be nil.
	Work func() Work
	// Logger hears when a source fails or recovers. It may be nil.
	Logger *slog.Logger
}

func (o Options) validate() error {
	if !(0 <= o.Lower && o.Lower < o.Upper) {
		return fmt.Errorf("the lower threshold (%v) must be from 0 to below the upper (%v)", o.Lower, o.Upper)
	}
	for _, capacity := range []struct {
		name  string
		value float64
	}{{"cores", o.Cores}, {"network speed", o.NetworkMbps}, {"database waits", o.DatabaseWaits}} {
		if !(capacity.value >= 0) || math.IsInf(capacity.value, 0) {
			return fmt.Errorf("%s (%v) must be a positive number, or 0 for the default", capacity.name, capacity.value)
		}
	}
	return nil
}

// Monitor watches one node's load.
type Monitor struct {
	lower, upper float64
	sampler      *sampler
	estimator    *estimate.Estimator
}

// New opens the sources that options name. It fails if a named cgroup or process is not there.
func New(o Options) (*Monitor, error) {
	if err := o.validate(); err != nil {
		return nil, err
	}
	o.DatabaseWaits = cmp.Or(o.DatabaseWaits, defaultDatabaseWaits)
	o.Logger = cmp.Or(o.Logger, slog.New(slog.DiscardHandler))
	if o.Work == nil {
		o.Work = func() Work { return Work{} }
	}
	sampler, err := newSampler(o)
	if err != nil {
		return nil, err
	}
	return &Monitor{lower: o.Lower, upper: o.Upper, sampler: sampler, estimator: estimate.New(o.Lower, o.Upper)}, nil
}

// Run reports four readings a second until ctx ends. The first comes at once, and gives only the
// capacities: levels take two seconds to rise.
func (m *Monitor) Run(ctx context.Context, report func(Reading)) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	m.sampler.start(time.Now())
	report(m.reading(estimate.Levels{}, 0))
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			// The tick's own time is older than the counters if we were kept waiting.
			if sample, ok := m.sampler.take(time.Now()); ok {
				levels := m.estimator.Step(sample)
				report(m.reading(levels, m.estimator.Moment()))
			}
		}
	}
}

func (m *Monitor) reading(levels estimate.Levels, moment float64) Reading {
	r := Reading{
		Level: levels.Highest(), Region: m.region(levels.Highest()), Surging: m.region(moment) == Heavy,
		CPU: levels.CPU, Network: levels.Network, Database: levels.Database,
		NetworkWatched: m.sampler.networkWatched, Cores: m.sampler.cores,
		Unaided: levels.Unaided, UnaidedRegion: m.region(levels.Unaided),
	}
	switch r.Level {
	case r.CPU:
		r.Signal = SignalCPU
	case r.Database:
		r.Signal = SignalDatabase
	default:
		r.Signal = SignalNetwork
	}
	return r
}

func (m *Monitor) region(level float64) Region {
	switch {
	case level > m.upper:
		return Heavy
	case level < m.lower:
		return Light
	}
	return Desired
}
