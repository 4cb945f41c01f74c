package main

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"time"

	"github.com/dotslash-sidecar/dotslash/internal/middle"
	"github.com/dotslash-sidecar/dotslash/internal/servers"
)

const (
	semanticOn = modeOn + ", semantic = true"
	// timedMisses add little to the smaller cache.
	timedMisses             = 1500
	fewEntries, manyEntries = 10_000, 100_000
	// sameSpeed allows for the noise between two equal sidecars.
	sameSpeed = 1.05
)

func (l *lab) semantic(ctx context.Context) ([]verdict, error) {
	overhead, err := l.semanticOverhead(ctx)
	if err != nil {
		return nil, err
	}
	growth, err := l.semanticGrowth(ctx)
	return append(overhead, growth), err
}

// semanticOverhead has nothing to derive: every key is asked for again exactly, or never.
func (l *lab) semanticOverhead(ctx context.Context) (verdicts []verdict, err error) {
	defer l.stopFrom(len(l.processes))
	_, exact, exactErr := l.startSidecar(ctx, modeOn, modeOff)
	_, semantic, semanticErr := l.startSidecar(ctx, semanticOn, modeOff)
	if err := errors.Join(exactErr, semanticErr); err != nil {
		return nil, err
	}
	for _, load := range []contender{{name: "hits", caches: true}, {name: "misses", flags: []string{"--table-size=2000000000", "--rand-type=uniform"}}} {
		fmt.Printf("\nPoint selects that are all %s, with queries.semantic and without\n", load.name)
		off, on := load, load
		off.address, on.address = exact, semantic
		for range 3 { // The difference is smaller than the machine's drift, and takes more rounds to show.
			if err := l.race(ctx, []*contender{&off, &on}, "--db-ps-mode=disable"); err != nil {
				return nil, err
			}
		}
		fmt.Printf("%.0f a second with, and %.0f without; %.0f%% and %.0f%% read the table\n", middle.Of(on.rates), middle.Of(off.rates), 100*middle.Of(on.executed), 100*middle.Of(off.executed))
		verdicts = append(verdicts, verdict{what: "Semantic against exact, all " + load.name, unit: "times", value: ratio(&on, &off), target: 0.95})
	}
	return verdicts, nil
}

// ranges fills a sidecar with ranges that do not overlap. Each is followed by a narrower one, which
// shows that it is held, and keeps the sidecar from giving up on the shape.
type ranges struct {
	*lab
	db     *sql.DB
	asked  int
	misses []float64 // in seconds
}

func (r *ranges) ask(ctx context.Context, number, width int) error {
	const spacing, scatter, room = 10, 7919, 1_000_003
	from := tableRows + spacing*(1+number*scatter%room)
	rows, err := r.db.QueryContext(ctx, "SELECT c FROM sbtest1 WHERE id BETWEEN ? AND ?", from, from+width)
	if err != nil {
		return err
	}
	return errors.Join(rows.Close(), rows.Err())
}

func (r *ranges) add(ctx context.Context) error {
	r.asked++
	began := time.Now()
	err := r.ask(ctx, r.asked, 5)
	r.misses = append(r.misses, time.Since(began).Seconds())
	return errors.Join(err, r.ask(ctx, r.asked, 4))
}

// derives fails unless all but a few of so many answers in some steps came without the database.
func (r *ranges) derives(ctx context.Context, answers, sent int, steps func() error) error {
	before, beforeErr := r.counter(ctx, "Com_select")
	err := steps()
	after, afterErr := r.counter(ctx, "Com_select")
	if extra := int(after-before) - sent; extra > answers/20 {
		err = errors.Join(err, fmt.Errorf("%d of %d narrower ranges were not derived", extra, answers))
	}
	return errors.Join(beforeErr, err, afterErr)
}

func repeat(times int, step func(i int) error) (err error) {
	for i := 0; i < times && err == nil; i++ {
		err = step(i)
	}
	return err
}

func (l *lab) newRanges(ctx context.Context, entries int) (*ranges, error) {
	const sample = 200
	_, address, err := l.startSidecar(ctx, semanticOn+", ttl = '1h', memory = '1GB'", modeOff)
	if err != nil {
		return nil, err
	}
	r := &ranges{lab: l}
	if r.db, err = sql.Open("mysql", servers.AdminDSN(address, schema)+"?interpolateParams=true"); err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { _ = r.db.Close() })
	err = r.derives(ctx, entries, entries, func() error { return repeat(entries, func(int) error { return r.add(ctx) }) })
	r.misses = nil
	// The oldest are still there.
	return r, errors.Join(err, r.derives(ctx, sample, 0, func() error { return repeat(sample, func(i int) error { return r.ask(ctx, 1+i, 3) }) }))
}

// semanticGrowth asks two sidecars by turns, one query at a time.
func (l *lab) semanticGrowth(ctx context.Context) (verdict, error) {
	defer l.stopFrom(len(l.processes))
	ctx, closeAll := context.WithCancel(ctx)
	defer closeAll()
	fmt.Printf("\nA miss among %d held results, and among %d\n", fewEntries, manyEntries)
	few, fewErr := l.newRanges(ctx, fewEntries)
	many, manyErr := l.newRanges(ctx, manyEntries)
	if err := errors.Join(fewErr, manyErr); err != nil {
		return verdict{}, err
	}
	if err := few.derives(ctx, 2*timedMisses, 2*timedMisses, func() error {
		return repeat(timedMisses, func(int) error { return errors.Join(few.add(ctx), many.add(ctx)) })
	}); err != nil {
		return verdict{}, err
	}
	fmt.Printf("The median takes %.0f µs and %.0f µs\n", 1e6*middle.Of(few.misses), 1e6*middle.Of(many.misses))
	what := fmt.Sprintf("A miss among %d results against one among %d", manyEntries, fewEntries)
	return verdict{what: what, unit: "times as long", value: middle.Of(many.misses) / middle.Of(few.misses), target: sameSpeed, atMost: true}, nil
}
