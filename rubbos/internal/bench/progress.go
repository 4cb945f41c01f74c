package bench

import (
	"fmt"
	"io"
	"time"

	"github.com/dotslash-sidecar/dotslash/rubbos/internal/bench/result"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/emulator"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/figure"
)

const stepColumns = "%8s %8s %7s %8s %5s %8s |%11s %9s %9s %7s %8s %8s\n"

func writeStepHeading(out io.Writer) {
	fmt.Fprintf(out, stepColumns, "visitors", "pages/s", "failed", "p50", "hits", "rescuers", "CPU: origin", "rescuers", "database", "shared", "clients", "machine")
}

func writeStep(out io.Writer, s result.Step) {
	fmt.Fprintf(out, stepColumns, fmt.Sprint(s.Visitors), figure.Number(s.Rate, 1), figure.Percent(s.Failed, 1),
		figure.Latency(time.Duration(s.P50MS*float64(time.Millisecond))), share(s.HitRatio), fmt.Sprint(s.Rescuers),
		share(s.CPU.Origin.Total()), share(s.CPU.Rescuers.Total()), share(s.CPU.Database), share(s.CPU.Cache), share(s.CPU.Clients), share(s.CPU.Machine))
}

// share is a dash for a part that the case does not have.
func share(value float64) string {
	if value == 0 {
		return figure.None
	}
	return figure.Percent(value, 0)
}

func writeRampEnd(out io.Writer, run result.Ramp, failures []emulator.Failures) {
	for _, failure := range failures {
		fmt.Fprintln(out, "  failed by", failure)
	}
	if doubt := run.Doubt(); doubt != "" {
		fmt.Fprintf(out, "This run claims nothing: %s.\n", doubt)
		return
	}
	fmt.Fprintf(out, "It held %.1f pages a second.\n", run.Peak().Rate)
}
