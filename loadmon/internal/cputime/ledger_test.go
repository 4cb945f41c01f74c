package cputime

import (
	"testing"
	"time"
)

func TestLedgerCountsTimeOnce(t *testing.T) {
	type members = map[int]process
	start := members{1: {own: 100, reaped: 50}, 2: {own: 30, reaped: 5}}
	for name, c := range map[string]struct {
		steps []members
		want  []time.Duration
	}{
		"work":                     {[]members{{1: {own: 101, reaped: 50}, 2: {own: 32, reaped: 5}}}, []time.Duration{3}},
		"a new child":              {[]members{{1: start[1], 2: start[2], 3: {own: 4}}}, []time.Duration{4}},
		"a child too brief to see": {[]members{{1: {own: 100, reaped: 57}, 2: start[2]}}, []time.Duration{7}},
		"a child ends":             {[]members{{1: {own: 100, reaped: 87}}}, []time.Duration{2}},
		"its parent shows it late": {[]members{{1: start[1]}, {1: {own: 100, reaped: 87}}}, []time.Duration{0, 2}},
		"nobody waits for it":      {[]members{{1: {own: 103, reaped: 50}}, {1: {own: 104, reaped: 50}}, {1: {own: 104, reaped: 56}}}, []time.Duration{3, 1, 6}},
		"its id is used again":     {[]members{{1: {own: 100, reaped: 85}, 2: {born: 9, own: 1}}}, []time.Duration{1}},
	} {
		var l ledger
		if spent := l.step(start); spent != 0 {
			t.Fatalf("the first step counts %v", spent)
		}
		for i, step := range c.steps {
			if got := l.step(step); got != c.want[i] {
				t.Errorf("%s: step %d counts %v, want %v", name, i+1, got, c.want[i])
			}
		}
	}
}
