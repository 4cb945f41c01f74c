package bench

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/dotslash-sidecar/dotslash/rubbos/internal/bench/result"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/figure"
)

func writeReport(out io.Writer, r *result.Results) {
	for _, section := range []func(*result.Results) [][]string{caseRows, cpuRows, ratioRows, invalidationRows, sweepRows, spikeRows, calmRows, semanticRows, bookRows} {
		if rows := section(r); len(rows) > 1 { // The first is the heading.
			table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
			fmt.Fprintln(table)
			for _, row := range rows {
				fmt.Fprintln(table, strings.TrimRight(strings.Join(row, "\t"), "\t"))
			}
			_ = table.Flush() // The results are saved whether or not anybody reads this.
		}
	}
	if r.Books != nil {
		writeBooksMethod(out, r.Books)
	}
}

func caseRows(r *result.Results) [][]string {
	rows := [][]string{{"Case", "", "Pages/s", "Range", "Paper", "Hits", "Rescuers", "Full"}}
	for _, a := range arrangements() {
		c, ran := r.Cases[a.name]
		if !ran {
			continue
		}
		spread, paper := figure.None, figure.None
		if len(c.Runs) > 1 {
			spread = fmt.Sprintf("%.0f-%.0f in %d runs", c.Lowest, c.Highest, len(c.Runs))
		}
		if c.Beside != nil {
			spread = fmt.Sprintf("%s beside it: %.1f", c.Beside.Case, c.Beside.Rate)
		}
		if a.paper > 0 {
			paper = figure.Number(a.paper, 0)
		}
		rows = append(rows, []string{string(a.name), a.about, figure.Number(c.Rate, 1), spread, paper, share(c.HitRatio), fmt.Sprint(c.Rescuers), limitOf(c)})
	}
	return rows
}

func limitOf(c result.Case) string {
	if c.Doubt != "" {
		return "CLAIMS NOTHING: " + c.Doubt
	}
	var parts []string
	for _, part := range c.Limit {
		parts = append(parts, string(part))
	}
	return strings.Join(parts, ", ")
}

func cpuRows(r *result.Results) [][]string {
	rows := [][]string{{"CPU at the peak", "Origin (app+sidecar+memcached)", "Mean rescuer", "Database", "Shared memcached", "Clients", "Machine", "Statements/s", "Waiting for locks"}}
	host := func(h result.Host) string {
		if h.Total() == 0 {
			return figure.None
		}
		return fmt.Sprintf("%s (%.0f+%.0f+%.0f)", share(h.Total()), 100*h.App, 100*h.Sidecar, 100*h.Memcached)
	}
	for _, a := range arrangements() {
		if c, ran := r.Cases[a.name]; ran {
			cpu := c.CPU
			rows = append(rows, []string{
				string(a.name), host(cpu.Origin), host(cpu.Rescuers), share(cpu.Database), share(cpu.Cache), share(cpu.Clients), share(cpu.Machine),
				figure.Number(c.Queries, 0), figure.Number(c.LockWaits, 2),
			})
		}
	}
	return rows
}

func ratioRows(r *result.Results) [][]string {
	rows := [][]string{{"Ratio", "Measured", "Target"}}
	for _, ratio := range r.Ratios {
		measured, target := figure.None, figure.None
		if ratio.Verdict != result.NotShown {
			measured = figure.Number(ratio.Ratio, 2)
		}
		if ratio.Target > 0 {
			target = "over " + figure.Number(ratio.Target, 2)
		}
		if ratio.Paper > 0 {
			target += fmt.Sprintf(" (paper: %.2f)", ratio.Paper)
		}
		rows = append(rows, []string{fmt.Sprintf("%s / %s", ratio.Case, ratio.Base), measured, target, string(ratio.Verdict)})
	}
	return rows
}

func sweepRows(r *result.Results) [][]string {
	rows := [][]string{{"TTL", "Hits", "Pages/s", "Failed"}}
	for _, point := range r.Sweep {
		rows = append(rows, []string{fmt.Sprintf("%.0f s", point.TTLSeconds), figure.Percent(point.HitRatio, 1), figure.Number(point.Rate, 1), figure.Percent(point.Failed, 1)})
	}
	return rows
}

func spikeRows(r *result.Results) [][]string {
	s := r.Spike
	if s == nil {
		return nil
	}
	row := func(what string, m result.Milestone) []string {
		measured, target := "never", figure.None
		if m.Seconds != nil {
			measured = fmt.Sprintf("%.1f s", *m.Seconds)
		}
		if m.Target > 0 {
			target = fmt.Sprintf("%.0f s", m.Target)
		}
		return []string{what, measured, target, string(m.Verdict)}
	}
	return [][]string{
		{fmt.Sprintf("A spike to %.0f times capacity", s.Crowd), "Measured", "Target"},
		row("Caching is on", s.Caching),
		row("The first rescuer serves", s.FirstRescuer),
		row("Failures stay under 1%", s.Recovered),
		row("At rest, after the crowd left", s.AtRest),
		{"Requests lost", fmt.Sprintf("%d of %d", s.Lost, s.Sent)},
	}
}

func calmRows(r *result.Results) [][]string {
	c := r.Calm
	if c == nil {
		return nil
	}
	return [][]string{
		{"WordPress on a calm day", "Measured", "Target"},
		{"Pages/s without, and with", fmt.Sprintf("%.1f, %.1f", c.Without, c.With), figure.None},
		{
			fmt.Sprintf("Ratio: median (quartiles) of %d pairs", c.Pairs), fmt.Sprintf("%.3f (%.3f-%.3f)", c.Ratio, c.Low, c.High),
			figure.Number(c.Target, 2), string(c.Verdict),
		},
	}
}
