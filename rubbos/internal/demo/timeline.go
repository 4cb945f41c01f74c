package demo

import (
	"fmt"
	"io"
	"strconv"

	"github.com/dotslash-sidecar/dotslash/rubbos/internal/figure"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/nodes"
)

const (
	secondsPerRow = 2
	rowFormat     = "%5s %9s %9s %9s %5s %5s  %-7s %-8s %8s %10s %13s\n"
)

// change is what happened between two samples, as rates.
type change struct {
	served, failed, queries float64 // a second
	cpu, hitRatio           float64 // shares of 1
}

func between(earlier, later sample) change {
	seconds := float64(later.second - earlier.second)
	return change{
		served:   float64(later.ended.Served-earlier.ended.Served) / seconds,
		failed:   float64(later.ended.Failed-earlier.ended.Failed) / seconds,
		queries:  (later.queries - earlier.queries) / seconds,
		cpu:      (later.busy - earlier.busy).Seconds() / seconds,
		hitRatio: later.lookups.Since(earlier.lookups).HitRatio(),
	}
}

// timeline prints samples as they come.
type timeline struct {
	out   io.Writer
	shown sample
}

func (t *timeline) show(now sample) {
	switch {
	case now.second == 0:
		fmt.Fprintf(t.out, rowFormat, "time", "visitors", "served/s", "failed/s", "cpu", "load", "state", "caching", "rescuers", "hit ratio", "db queries/s")
	case now.second%secondsPerRow == 0:
		t.writeRow(now, between(t.shown, now))
	default:
		return
	}
	t.shown = now
}

// finish shows the last sample, if that fell between two rows.
func (t *timeline) finish(last sample) {
	if last.second > t.shown.second {
		t.writeRow(last, between(t.shown, last))
	}
}

func (t *timeline) writeRow(now sample, rates change) {
	load, state, caching, serving := figure.None, figure.None, figure.None, figure.None
	if origin := now.origin(); origin.State != "" {
		load, state, caching = figure.Number(origin.Load.Level, 2), string(origin.State), onOff(origin.Queries)
		serving = strconv.Itoa(origin.Serving())
	}
	fmt.Fprintf(t.out, rowFormat, strconv.Itoa(now.second)+"s", strconv.Itoa(now.visitors),
		figure.Number(rates.served, 0), figure.Number(rates.failed, 0), figure.Percent(rates.cpu, 0),
		load, state, caching, serving, figure.Percent(rates.hitRatio, 0), figure.Number(rates.queries, 0))
}

func onOff(cache nodes.Cache) string {
	if cache.Active {
		return "on"
	}
	return "off"
}
