package main

import (
	"fmt"
	"io"
	"text/tabwriter"
)

// verdict is a measured value beside its target.
type verdict struct {
	what, unit    string
	value, target float64
	atMost        bool
}

func (v verdict) met() bool {
	if v.atMost {
		return v.value <= v.target
	}
	return v.value >= v.target
}

func report(out io.Writer, verdicts []verdict) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "\nWhat\tMeasured\tTarget\t")
	missed := 0
	for _, v := range verdicts {
		bound, mark := "at least", "met"
		if v.atMost {
			bound = "at most"
		}
		if !v.met() {
			mark = "MISSED"
			missed++
		}
		fmt.Fprintf(table, "%s\t%.2f %s\t%s %g\t%s\n", v.what, v.value, v.unit, bound, v.target, mark)
	}
	if err := table.Flush(); err != nil || missed == 0 {
		return err
	}
	return fmt.Errorf("%d of %d targets were missed", missed, len(verdicts))
}
