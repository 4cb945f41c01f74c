package demo

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/dotslash-sidecar/dotslash/rubbos/internal/emulator"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/figure"
)

// The shares of failed requests that the demo means to show.
const (
	overloadedAbove = 0.10
	rescuedBelow    = 0.01
)

var errMissed = errors.New("the demo missed a target")

// outcome is what one play of the script measured.
type outcome struct {
	crowd  emulator.Summary // the requests sent while the crowd stayed
	change change           // over the same time

	joined   bool
	rescued  emulator.Summary // the part of crowd that was sent once the first rescuer had joined
	rescuers int              // the most at once

	final       sample
	restSeconds int // from the crowd's end until the nodes were at rest, or until we gave up
}

type comparison struct {
	alone, helped outcome
	quotas        bool
}

func (c comparison) writeTable(out io.Writer) {
	const format = "%-30s %16s %16s\n"
	row := func(name string, cell func(outcome) string) {
		fmt.Fprintf(out, format, name, cell(c.alone), cell(c.helped))
	}
	fmt.Fprintf(out, "\n"+format, fmt.Sprintf("During the crowd (%d s)", c.alone.crowd.Seconds), "site alone", "with DotSlash")
	row("requests", func(o outcome) string { return strconv.Itoa(o.crowd.Sent()) })
	row("pages served a second", func(o outcome) string { return figure.Number(o.crowd.Rate(), 0) })
	row("failed, whole crowd", func(o outcome) string { return failures(o.crowd) })
	row("failed, once rescuers joined", func(o outcome) string { return failures(o.rescued) })
	row("p50", func(o outcome) string { return figure.Latency(o.crowd.P50) })
	row("p99", func(o outcome) string { return figure.Latency(o.crowd.P99) })
	row("database queries a second", func(o outcome) string { return figure.Number(o.change.queries, 0) })
	row("database queries a page", func(o outcome) string { return figure.Number(o.change.queries/o.change.served, 1) })
	row("hit ratio", func(o outcome) string { return figure.Percent(o.change.hitRatio, 0) })
	row("rescuers", func(o outcome) string { return strconv.Itoa(o.rescuers) })
	fmt.Fprintf(out, "In p50 and p99 a failed request counts as the %v timeout.\n", emulator.Timeout)
	for _, failed := range c.helped.crowd.Failures {
		fmt.Fprintf(out, "Failed with DotSlash, %s\n", failed)
	}
}

func failures(s emulator.Summary) string {
	if s.Sent() == 0 {
		return figure.None
	}
	return fmt.Sprintf("%d (%s)", s.Failed, figure.Percent(s.FailedShare(), 2))
}

// target is a claim, with what was measured for it.
type target struct {
	claim, measured string
	held            bool
	needsQuotas     bool
}

func (c comparison) targets() []target {
	return []target{
		{
			claim: "alone, over 10% of requests fail", measured: figure.Percent(c.alone.crowd.FailedShare(), 2),
			held: c.alone.crowd.FailedShare() > overloadedAbove, needsQuotas: true,
		},
		{
			claim: "with DotSlash, under 1% fail once rescuers have joined", measured: c.helped.describeRescue(),
			held: c.helped.joined && c.helped.rescued.FailedShare() < rescuedBelow, needsQuotas: true,
		},
		{
			claim: "afterwards every node is in normal with caching off", measured: c.helped.describeRest(),
			held: c.helped.final.atRest(),
		},
	}
}

func (o outcome) describeRescue() string {
	if !o.joined {
		return "no rescuer joined"
	}
	return fmt.Sprintf("%s; the first joined within %d s", figure.Percent(o.rescued.FailedShare(), 2), o.crowd.Seconds-o.rescued.Seconds)
}

func (o outcome) describeRest() string {
	var busy []string
	for _, node := range o.final.nodes {
		switch {
		case node.State == "":
			busy = append(busy, "a node does not answer")
		case !node.AtRest():
			busy = append(busy, fmt.Sprintf("%s is in %s with caching %s", node.Name, node.State, onOff(node.Queries)))
		}
	}
	return strings.Join(append([]string{fmt.Sprintf("%d s after the crowd left", o.restSeconds)}, busy...), ", ")
}

func (c comparison) writeVerdict(out io.Writer) error {
	fmt.Fprintln(out)
	missed := false
	for _, t := range c.targets() {
		word := "held"
		switch {
		case t.needsQuotas && !c.quotas:
			word = "not shown"
		case !t.held:
			word, missed = "MISSED", true
		}
		fmt.Fprintf(out, "%-10s %s: %s\n", word, t.claim, t.measured)
	}
	if !c.quotas {
		fmt.Fprintln(out, "Overload and relief need CPU quotas, which need root on Linux.")
	} else if missed {
		return errMissed
	}
	return nil
}
