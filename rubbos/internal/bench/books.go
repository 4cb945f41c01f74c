package bench

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"runtime"
	"time"

	"github.com/dotslash-sidecar/dotslash/rubbos/internal/bench/result"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/books/dataset"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/books/mix"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/emulator"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/lab"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/nodes"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/seeding"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/sites"
)

const (
	// booksScale has more orders than any query looks back over, and is seeded in seconds.
	booksScale = 0.005
	// bookVisitors, each with a cart, are about as many as the paper's rates imply.
	bookVisitors = 128
	// booksTTL outlasts a run: as in the paper, only a write ends an entry. So the hit ratio rests
	// on the number of pages, and not on the machine's speed.
	booksTTL = 24 * time.Hour
)

// openBookstore gives no part a quota that it could reach.
func (b *bench) openBookstore(ctx context.Context, seed func(context.Context, *sql.DB) error) (*lab.Lab, error) {
	cores := float64(runtime.NumCPU())
	return lab.Open(ctx, lab.Options{Dotslash: b.Dotslash, Rubbos: b.Rubbos, Site: sites.Books, OriginCores: cores, DatabaseCores: cores, Seed: seed})
}

func (b *bench) runBooks(ctx context.Context) (err error) {
	scale := min(b.Data.Scale, booksScale)
	fmt.Fprintf(b.out, "\nThe bookstore's hit ratio at each precision, at a scale of %v\n", scale)
	store, err := b.openBookstore(ctx, func(context.Context, *sql.DB) error { return nil }) // Each run seeds it afresh.
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, store.Close()) }()
	measured := result.Books{
		Scale: scale, Items: dataset.Items, Customers: dataset.Customers(scale),
		Visitors: bookVisitors, Pages: b.Pace.BookPages, TTLSeconds: booksTTL.Seconds(),
	}
	for _, name := range []mix.Name{mix.Browsing, mix.Shopping} {
		var runs [3]result.BookRun
		for i, precision := range []lab.Precision{lab.ByTable, lab.ByColumn, lab.ByRow} {
			if runs[i], err = b.shop(ctx, store, scale, name, precision); err != nil {
				return fmt.Errorf("%s by %s: %w", name, precision, err)
			}
			fmt.Fprintf(b.out, "%s by %s: %s of %d reads hit, at %.0f pages a second\n", name, precision, percent(runs[i].HitRatio), runs[i].Reads, runs[i].Rate)
		}
		measured.Mixes = append(measured.Mixes, result.BookMixOf(string(name), runs[0], runs[1], runs[2]))
		b.results.Books = &measured
		if err := b.Save(&b.results); err != nil {
			return err
		}
	}
	return nil
}

// shop gives every run the same rows, an empty cache and the same visitors.
func (b *bench) shop(ctx context.Context, store *lab.Lab, scale float64, name mix.Name, precision lab.Precision) (run result.BookRun, err error) {
	if err := store.Administer(ctx, func(ctx context.Context, db *sql.DB) error {
		return dataset.Seed(ctx, db, seeding.Options{Scale: scale, Seed: b.Data.Seed, Overwrite: true})
	}); err != nil {
		return run, err
	}
	return b.visit(ctx, store, outing{scale: scale, mix: name, precision: precision, pages: b.Pace.BookPages})
}

// outing is one crowd's visit to the bookstore.
type outing struct {
	scale     float64
	mix       mix.Name
	precision lab.Precision
	semantic  bool
	think     time.Duration
	pages     int // that warm the cache; as many are then measured
	seed      uint64
}

func (b *bench) visit(ctx context.Context, store *lab.Lab, o outing) (run result.BookRun, err error) {
	behaviour, err := mix.Named(o.mix, dataset.Customers(o.scale))
	if err != nil {
		return run, err
	}
	cluster, err := store.StartWithDotSlash(ctx, lab.Plan{
		Pages: lab.Off, Queries: lab.On, TTL: booksTTL, Invalidation: lab.InvalidationLocal, Precision: o.precision, Semantic: o.semantic,
	})
	if err != nil {
		return run, err
	}
	defer func() { err = errors.Join(err, cluster.Close()) }()
	visitors := cluster.Visitors(behaviour)
	// The front would turn some of so eager a crowd away, and has no part in the hit ratio.
	visitors.Site, visitors.Think, visitors.Timeout, visitors.Seed = cluster.App, o.think, time.Minute, visitors.Seed+o.seed
	crowd, err := emulator.NewCrowd(ctx, visitors)
	if err != nil {
		return run, err
	}
	defer crowd.Close()
	if err := crowd.Resize(bookVisitors); err != nil {
		return run, err
	}
	warm, err := tallyAfter(ctx, cluster, crowd, o.pages)
	if err != nil {
		return run, err
	}
	end, err := tallyAfter(ctx, cluster, crowd, warm.ended.Sent()+o.pages)
	for _, failure := range crowd.Summary(0, int(end.at.Seconds())+1).Failures {
		fmt.Fprintln(b.out, "  failed by", failure)
	}
	run = end.since(warm)
	run.MeanMS = crowd.Summary(int(warm.at.Seconds()), int(end.at.Seconds())+1).Mean.Seconds() * 1000
	return run, err
}

// tally is the counters of a crowd and of its one node.
type tally struct {
	at      time.Duration
	ended   emulator.Counts
	queries nodes.Cache
}

// tallyAfter waits until a number of requests have ended.
func tallyAfter(ctx context.Context, cluster *lab.Cluster, crowd *emulator.Crowd, pages int) (tally, error) {
	for second := int(crowd.Elapsed().Seconds()) + 1; crowd.Ended().Sent() < pages; second++ {
		if err := errors.Join(crowd.AwaitEnded(pages, second), cluster.Check()); err != nil {
			return tally{}, err
		}
	}
	status, err := nodes.Read(ctx, cluster.Admins[0])
	return tally{crowd.Elapsed(), crowd.Ended(), status.Queries}, err
}

func (t tally) since(earlier tally) result.BookRun {
	served, failed := float64(t.ended.Served-earlier.ended.Served), float64(t.ended.Failed-earlier.ended.Failed)
	lookups, reads := t.queries.Since(earlier.queries.Lookups), t.queries.Reads()-earlier.queries.Reads()
	return result.BookRun{
		HitRatio: ratio(float64(lookups.Hits), float64(reads)), Reads: reads, Bypassed: reads - lookups.Hits - lookups.Misses,
		Derived: ratio(float64(t.queries.Derived-earlier.queries.Derived), float64(reads)), Partial: ratio(float64(t.queries.Partial-earlier.queries.Partial), float64(reads)),
		Rate: ratio(served, (t.at - earlier.at).Seconds()), Failed: ratio(failed, served+failed),
	}
}
