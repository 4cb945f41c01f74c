package bench

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/dotslash-sidecar/dotslash/rubbos/internal/bench/result"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/emulator"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/lab"
)

// sweepLoad is what each host's visitors ask for, as a multiple of READ1's capacity. More would overload it.
const sweepLoad = 0.7

func sweptSeconds() []time.Duration { return []time.Duration{1, 2, 4, 8, 15, 30, 60, 120, 240, 480} }

// runSweep gives each of the paper's TTLs a host and a crowd of its own, all at once and from an
// empty cache. It measures no speed, so the database gets a quota for each.
func (b *bench) runSweep(ctx context.Context) (err error) {
	fmt.Fprintf(b.out, "\nThe hit ratio at %d TTLs, for %d s\n", len(sweptSeconds()), b.Pace.Sweep)
	cores := b.results.Setup.DatabaseCores
	if err := b.lab.SetDatabaseCores(cores * float64(len(sweptSeconds()))); err != nil {
		return err
	}
	var trials []*trial
	defer func() {
		for _, t := range trials {
			err = errors.Join(err, t.close())
		}
		err = errors.Join(err, b.lab.SetDatabaseCores(cores))
	}()
	for _, seconds := range sweptSeconds() {
		plan := cached(0, lab.Colocated, lab.InvalidationLocal)
		plan.Queries, plan.TTL = lab.On, seconds*time.Second
		t, err := b.startTrial(ctx, arrangement{plan: plan}, emulator.Think)
		if err != nil {
			return err
		}
		trials = append(trials, t)
	}
	steps, err := b.sweepTogether(ctx, trials)
	for i, step := range steps {
		point := result.SweepPoint{TTLSeconds: float64(sweptSeconds()[i]), HitRatio: step.HitRatio, Rate: step.Rate, Failed: step.Failed}
		b.results.Sweep = append(b.results.Sweep, point)
	}
	return err
}

func (b *bench) sweepTogether(ctx context.Context, trials []*trial) (steps []result.Step, err error) {
	starts := make([]mark, len(trials))
	for i, t := range trials {
		if starts[i], err = t.markAt(ctx, 0); err != nil {
			return nil, err
		}
		if err := t.crowd.Resize(visitorsFor(sweepLoad * b.results.Setup.Capacity)); err != nil {
			return nil, err
		}
	}
	first := trials[0]
	for began, minutes := first.second(), 1; 60*minutes < b.Pace.Sweep; minutes++ {
		if err := first.crowd.Await(began + 60*minutes); err != nil {
			return nil, err
		}
		fmt.Fprintf(b.out, "%4d s\n", 60*minutes)
	}
	for i, t := range trials {
		end, err := t.markAt(ctx, int(starts[i].at.Seconds())+b.Pace.Sweep)
		if err != nil {
			return nil, err
		}
		steps = append(steps, between(starts[i], end, b.results.Setup))
	}
	return steps, nil
}
