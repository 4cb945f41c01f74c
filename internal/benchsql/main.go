// Benchsql is "make bench-sql": the wire proxy's speed and memory, beside its rivals in one run.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"syscall"
	"time"
)

const longestTurn = time.Minute

type options struct {
	dotslash string
	only     string
	rounds   int
	duration time.Duration
}

func main() {
	var o options
	flag.StringVar(&o.dotslash, "dotslash", "bin/dotslash", "the sidecar to measure")
	flag.StringVar(&o.only, "only", "", `measure only "speed", "memory" or "semantic"`)
	flag.IntVar(&o.rounds, "rounds", 5, "how often each contender takes its turn")
	flag.DurationVar(&o.duration, "turn", 3*time.Second, "the length of a turn, in whole seconds")
	if len(os.Args) == 4 && os.Args[1] == relayCommand {
		exit(runRelay(os.Args[2], os.Args[3]))
	}
	flag.Parse()
	exit(run(o))
}

func exit(err error) {
	if err != nil {
		fmt.Fprintln(os.Stderr, "benchsql:", err)
		os.Exit(1)
	}
	os.Exit(0)
}

func run(o options) error {
	if o.rounds < 1 || o.duration < time.Second || o.duration > longestTurn || !slices.Contains([]string{"", "speed", "memory", "semantic"}, o.only) {
		return fmt.Errorf("-rounds must be 1 or more, -turn from 1s to 1m, and -only speed, memory or semantic")
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	l, err := newLab(ctx, o)
	defer l.close()
	var verdicts []verdict
	for _, part := range []struct {
		name    string
		measure func(context.Context) ([]verdict, error)
	}{{"speed", l.speed}, {"memory", l.memory}, {"semantic", l.semantic}} {
		if err == nil && (o.only == "" || o.only == part.name) {
			var found []verdict
			found, err = part.measure(ctx)
			verdicts = append(verdicts, found...)
		}
	}
	if err != nil {
		return err
	}
	return report(os.Stdout, verdicts)
}
