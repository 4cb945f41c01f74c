// Package bench runs the DotSlash paper's experiment, and three that the paper did not: a spike, a
// calm day and the bookstore.
package bench

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"runtime"

	"golang.org/x/sync/errgroup"

	calmday "github.com/dotslash-sidecar/dotslash/rubbos/internal/bench/calm"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/bench/result"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/lab"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/news/dataset"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/seeding"
)

// Options say what to run, and on what.
type Options struct {
	Dotslash, Rubbos string // the programs' paths
	Selection        Selection
	Runs             int // of each headline case
	HostCores        float64
	Data             seeding.Options
	Pace             Pace
	// Save is called whenever there are more results, so that an interruption loses little.
	Save func(*result.Results) error
}

// Pace is how long things take, in seconds.
type Pace struct {
	Settle, Step int // a step's two parts
	Spike, Sweep int
	CalmPairs    int // of turns, which take about a second each
	BookPages    int // that warm a cache; as many are then measured
}

// FullPace lets a step settle for as long as a request may take, and sweeps for as long as the paper.
func FullPace() Pace {
	return Pace{Settle: 7, Step: 14, Spike: 60, Sweep: 600, CalmPairs: 61, BookPages: 6000}
}

type bench struct {
	Options
	out     io.Writer
	lab     *lab.Lab
	twin    *lab.Lab // nil unless some case has a baseline beside it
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
	if b.Selection.has(books) {
		if err := b.runBooks(ctx); err != nil {
			return fmt.Errorf("the bookstore: %w", err)
		}
	}
	if b.Selection.has(semantic) {
		if err := b.runSemantic(ctx); err != nil {
			return fmt.Errorf("the semantic cache: %w", err)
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
	defer func() { err = errors.Join(err, b.eachLab((*lab.Lab).Close)) }()
	if err := b.openLabs(ctx); err != nil {
		return err
	}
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
		if err := b.runSweep(ctx); err != nil {
			return fmt.Errorf("the TTL sweep: %w", err)
		}
	}
	return b.Save(&b.results)
}

func (b *bench) openLabs(ctx context.Context) error {
	options := lab.Options{
		Dotslash: b.Dotslash, Rubbos: b.Rubbos, Seed: b.seed,
		OriginCores: b.HostCores, RescuerCores: b.HostCores, CacheCores: b.HostCores, DatabaseCores: b.results.Setup.DatabaseCores,
	}
	var opening errgroup.Group
	open := func(l **lab.Lab) {
		opening.Go(func() (err error) {
			*l, err = lab.Open(ctx, options)
			return err
		})
	}
	if open(&b.lab); b.Selection.needsTwin() {
		open(&b.twin)
	}
	return opening.Wait()
}

func (b *bench) eachLab(do func(*lab.Lab) error) (err error) {
	for _, l := range []*lab.Lab{b.lab, b.twin} {
		if l != nil {
			err = errors.Join(err, do(l))
		}
	}
	return err
}

func (b *bench) seed(ctx context.Context, db *sql.DB) error {
	if err := dataset.Seed(ctx, db, b.Data); err != nil {
		return err
	}
	return dataset.Backup(ctx, db)
}
