package bench

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"time"

	"github.com/dotslash-sidecar/dotslash/rubbos/internal/bench/result"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/books/dataset"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/books/mix"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/figure"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/lab"
)

// semanticThink has both sides asked for about the same number of pages a second, which both can carry.
const semanticThink = 600 * time.Millisecond

// runSemantic seeds once, since that takes minutes. The runs add a few hundred orders to millions.
func (b *bench) runSemantic(ctx context.Context) (err error) {
	fmt.Fprintf(b.out, "\nThe bookstore's latency with and without queries.semantic, at a scale of %v\n", b.Data.Scale)
	store, err := b.openBookstore(ctx, func(ctx context.Context, db *sql.DB) error { return dataset.Seed(ctx, db, b.Data) })
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, store.Close()) }()
	measured := result.Semantic{Scale: b.Data.Scale, Customers: dataset.Customers(b.Data.Scale)}
	for _, gain := range []result.Gain{
		{Mix: string(mix.Shopping), Precision: string(lab.ByColumn), Target: 2.9}, {Mix: string(mix.Browsing), Precision: string(lab.ByColumn), Target: 1.2},
		{Mix: string(mix.Shopping), Precision: string(lab.ByRow)}, {Mix: string(mix.Browsing), Precision: string(lab.ByRow)},
	} {
		if err := b.compare(ctx, store, &gain); err != nil {
			return fmt.Errorf("%s by %s: %w", gain.Mix, gain.Precision, err)
		}
		measured.Gains, b.results.Semantic = append(measured.Gains, gain.Judged()), &measured
		if err := b.Save(&b.results); err != nil {
			return err
		}
	}
	return nil
}

// compare runs forwards and then backwards, so that a drift in the machine's speed favours neither side.
func (b *bench) compare(ctx context.Context, store *lab.Lab, gain *result.Gain) error {
	for _, derives := range []bool{false, true, true, false} {
		b.trials++ // The same visitors would find their names taken.
		run, err := b.visit(ctx, store, outing{
			scale: b.Data.Scale, mix: mix.Name(gain.Mix), precision: lab.Precision(gain.Precision), semantic: derives,
			think: semanticThink, pages: b.Pace.BookPages / 2, seed: b.trials,
		})
		if err != nil {
			return err
		}
		side, name := &gain.Exact, "exact"
		if derives {
			side, name = &gain.Semantic, "semantic"
		}
		*side = append(*side, run)
		fmt.Fprintf(b.out, "%s by %s, %s: %.2f ms a page, at %.0f pages a second\n", gain.Mix, gain.Precision, name, run.MeanMS, run.Rate)
	}
	return nil
}

func semanticRows(r *result.Results) [][]string {
	if r.Semantic == nil {
		return nil
	}
	rows := [][]string{{"Bookstore latency", "Exact", "Hits", "Semantic", "Hits", "Derived", "Partial", "Gain", "Amza"}}
	hits := func(run result.BookRun) float64 { return run.HitRatio }
	for _, g := range r.Semantic.Gains {
		target := figure.None
		if g.Target > 0 {
			target = figure.Number(g.Target, 1)
		}
		rows = append(rows, []string{
			g.Mix + " by " + g.Precision,
			fmt.Sprintf("%.2f ms", result.Mean(g.Exact, result.Latency)), percent(result.Mean(g.Exact, hits)),
			fmt.Sprintf("%.2f ms", result.Mean(g.Semantic, result.Latency)), percent(result.Mean(g.Semantic, hits)),
			percent(result.Mean(g.Semantic, func(run result.BookRun) float64 { return run.Derived })),
			percent(result.Mean(g.Semantic, func(run result.BookRun) float64 { return run.Partial })),
			figure.Number(g.Times, 2), target, string(g.Verdict),
		})
	}
	return rows
}
