// Package bench runs the DotSlash paper's experiment, and two that the paper did not: a spike and a calm day.
package bench

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"runtime"

	calmday "github.com/dotslash-sidecar/dotslash/rubbos/internal/bench/calm"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/bench/result"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/lab"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/news/dataset"
)

// Options say what to run, and on what.
type Options struct {
	Dotslash, Rubbos string // the programs' paths
	Selection        Selection
	Runs             int // of each headline case
	HostCores        float64
	Data             dataset.Options
	Pace             Pace
	// Save is called whenever there are more results, so that an interruption loses little.
	Save func(*result.Results) error
}

// Pace is how long things take, in seconds.
type Pace struct {
	Settle, Step int // a step's two parts
	Spike, Sweep int
	CalmPairs    int // of turns, which take about a second each
}

// FullPace lets a step settle for as long as a request may take, and sweeps for as long as the paper.
func FullPace() Pace { return Pace{Settle: 7, Step: 14, Spike: 60, Sweep: 600, CalmPairs: 61} }

type bench struct {
	Options
	out     io.Writer
	lab     *lab.Lab
	trials  uint64
	results result.Results
}

// Run writes its progress and a report to out. A missed target is no error.
func Run(ctx context.Context, options Options, out io.Writer) (*result.Results, error) {
	b := &bench{Options: options, out: out, results: result.Results{
		Version: result.Version, Cases: map[result.Name]result.Case{},
		Setup: result.Setup{MachineCores: runtime.NumCPU(), HostCores: options.HostCores, Rescuers: rescuers, Scale: options.Data.Scale},
	}}
	err := b.run(ctx)
	writeReport(out, &b.results)
	return &b.results, errors.Join(err, b.Save(&b.results))
}

func (b *bench) run(ctx context.Context) error {
	if b.Selection.has(calm) {
		if err := calmday.Check(); err != nil {
			return fmt.Errorf(`%w; "make bench" installs it, and --only leaves the calm day out`, err)
		}
	}
	if b.Selection.needsCluster() {
		if err := b.runCluster(ctx); err != nil {
			return err
		}
	}
	if !b.Selection.has(calm) {
		return nil
	}
	fmt.Fprintln(b.out, "\nWordPress on a calm day, with the sidecar and without")
	pairs, err := calmday.Measure(ctx, b.Dotslash, b.Pace.CalmPairs, b.out)
	if err == nil {
		b.results.Calm = new(result.CalmOf(pairs))
	}
	return err
}

func (b *bench) runCluster(ctx context.Context) (err error) {
	if err := lab.CheckQuotas(); err != nil {
		return fmt.Errorf("the benchmark needs CPU quotas, and so root on Linux: %w", err)
	}
	fmt.Fprintln(b.out, "Starting a private MariaDB, and seeding the news site.")
	b.results.Setup.DatabaseCores = 1 // until it is calibrated
	b.lab, err = lab.Open(ctx, lab.Options{
		Dotslash: b.Dotslash, Rubbos: b.Rubbos, Seed: b.seed,
		OriginCores: b.HostCores, RescuerCores: b.HostCores, CacheCores: b.HostCores, DatabaseCores: b.results.Setup.DatabaseCores,
	})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, b.lab.Close()) }()
	if err := b.calibrate(ctx); err != nil {
		return err
	}
	if err := b.runCases(ctx); err != nil {
		return err
	}
	if b.Selection.has(spike) {
		if err := b.runSpike(ctx); err != nil {
			return fmt.Errorf("the spike: %w", err)
		}
	}
	if b.Selection.has(sweep) {
		return b.runSweep(ctx)
	}
	return nil
}

func (b *bench) seed(ctx context.Context, db *sql.DB) error {
	if err := dataset.Seed(ctx, db, b.Data); err != nil {
		return err
	}
	return dataset.Backup(ctx, db)
}
