package main

import (
	"strings"
	"testing"
)

func TestAMissedTargetFailsTheRun(t *testing.T) {
	var out strings.Builder
	err := report(&out, []verdict{{value: 1.5, target: 1.5}, {value: 1.49, target: 1.5}, {value: 39, target: 40, atMost: true}, {value: 41, target: 40, atMost: true}})
	if err == nil || err.Error() != "2 of 4 targets were missed" || strings.Count(out.String(), "MISSED") != 2 {
		t.Errorf("%v\n%s", err, &out)
	}
}

func TestRatiosCompareTurnsOfOneRound(t *testing.T) {
	if got := ratio(&contender{rates: []float64{10, 40, 90}}, &contender{rates: []float64{5, 40, 30}}); got != 2 {
		t.Errorf("got %v", got)
	}
}
