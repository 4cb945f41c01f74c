package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"text/tabwriter"

	"github.com/dotslash-sidecar/dotslash/internal/middle"
)

type contender struct {
	name, address string
	ownCache      bool // MariaDB's query cache is on
	caches        bool
	flags         []string // for sysbench

	// For each round of one protocol.
	rates, executed []float64
}

type field struct{ direct, ownCache, haproxy, relay, hits, off, traced contender }

func (f *field) all() []*contender {
	return []*contender{&f.direct, &f.ownCache, &f.haproxy, &f.off, &f.traced, &f.relay, &f.hits}
}

func (l *lab) newField(ctx context.Context) (field, error) {
	_, haproxy, haproxyErr := l.startHAProxy(ctx)
	_, relay, relayErr := l.startRelay(ctx)
	_, on, onErr := l.startSidecar(ctx, modeOn, modeAuto)
	// Left to itself, the page cache would switch on under this load.
	_, off, offErr := l.startSidecar(ctx, modeOff, modeOff)
	_, traced, tracedErr := l.startSidecar(ctx, modeOff, modeOn)
	return field{
		direct:   contender{name: "Direct", address: l.database.Addr},
		ownCache: contender{name: "MariaDB's query cache", address: l.database.Addr, ownCache: true, caches: true},
		haproxy:  contender{name: "HAProxy, TCP mode", address: haproxy},
		off:      contender{name: "DotSlash, caching off", address: off},
		traced:   contender{name: "DotSlash, page cache alone", address: traced},
		relay:    contender{name: "Bare relay, from a map", address: relay, caches: true},
		hits:     contender{name: "DotSlash, hits", address: on, caches: true},
	}, errors.Join(haproxyErr, relayErr, onErr, offErr, tracedErr)
}

func (l *lab) speed(ctx context.Context) (verdicts []verdict, err error) {
	defer l.stopFrom(len(l.processes))
	starters, err := l.newField(ctx)
	if err != nil {
		return nil, err
	}
	for _, protocol := range []struct{ name, flag string }{{"text", "--db-ps-mode=disable"}, {"prepared", "--db-ps-mode=auto"}} {
		fmt.Printf("\nPoint selects, %s: %d threads, %d rows, the median of %d turns of %v\n", protocol.name, threads, tableRows, l.rounds, l.duration)
		f := starters
		if err := l.race(ctx, f.all(), protocol.flag); err != nil {
			return nil, err
		}
		if err := f.print(); err != nil {
			return nil, err
		}
		verdicts = append(verdicts,
			verdict{what: "Hits against the bare relay, " + protocol.name, unit: "times", value: ratio(&f.hits, &f.relay), target: 0.85},
			verdict{what: "Hits against direct, " + protocol.name, unit: "times", value: ratio(&f.hits, &f.direct), target: 1.5},
			verdict{what: "Caching off against HAProxy, " + protocol.name, unit: "times", value: ratio(&f.off, &f.haproxy), target: 0.9})
	}
	return verdicts, nil
}

// race gives each contender a turn in every round, forwards and backwards by turns, so that a
// drift in the machine's speed favours nobody.
func (l *lab) race(ctx context.Context, contenders []*contender, protocol string) error {
	for range l.rounds {
		for _, c := range contenders {
			if err := l.turn(ctx, c, protocol); err != nil {
				return fmt.Errorf("%s: %w", c.name, err)
			}
		}
		slices.Reverse(contenders)
	}
	return nil
}

func (l *lab) turn(ctx context.Context, c *contender, protocol string) error {
	setting := "SET GLOBAL query_cache_type = 0, GLOBAL query_cache_size = 0"
	if c.ownCache {
		setting = "SET GLOBAL query_cache_size = 64 << 20, GLOBAL query_cache_type = 1"
	}
	if _, err := l.admin.ExecContext(ctx, setting); err != nil {
		return err
	}
	run := slices.Concat(c.flags, []string{protocol, fmt.Sprint("--threads=", threads), "run"})
	if c.caches {
		if _, err := sysbench(ctx, c.address, append(run, "--rand-type=uniform", fmt.Sprint("--events=", 3*tableRows))...); err != nil {
			return err
		}
	}
	before, beforeErr := l.counter(ctx, "Handler_read_key")
	output, err := sysbench(ctx, c.address, append(run, fmt.Sprintf("--time=%.0f", l.duration.Seconds()))...)
	after, afterErr := l.counter(ctx, "Handler_read_key")
	if err := errors.Join(err, beforeErr, afterErr); err != nil {
		return err
	}
	queries, rate, err := parseTotals(output)
	c.rates, c.executed = append(c.rates, rate), append(c.executed, (after-before)/queries)
	return err
}

// ratio compares turns of the same round.
func ratio(a, b *contender) float64 {
	ratios := make([]float64, len(a.rates))
	for i := range ratios {
		ratios[i] = a.rates[i] / b.rates[i]
	}
	return middle.Of(ratios)
}

func (f *field) print() error {
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "\tQueries a second\tRange\tTimes direct\tRead the table")
	for _, c := range f.all() {
		fmt.Fprintf(table, "%s\t%.0f\t%.0f-%.0f\t%.2f\t%.1f%%\n",
			c.name, middle.Of(c.rates), slices.Min(c.rates), slices.Max(c.rates), ratio(c, &f.direct), 100*middle.Of(c.executed))
	}
	return table.Flush()
}
