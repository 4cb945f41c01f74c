package demo

import (
	"slices"
	"strings"
	"testing"

	"github.com/dotslash-sidecar/dotslash/rubbos/internal/emulator"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/nodes"
)

func failingOfThousand(failed int) emulator.Summary {
	return emulator.Summary{Counts: emulator.Counts{Served: 1000 - failed, Failed: failed}, Seconds: 10}
}

func TestVerdictFollowsTheMeasurements(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*comparison)
		want   []string
	}{
		"all is well":         {func(*comparison) {}, []string{"held", "held", "held"}},
		"no overload":         {func(c *comparison) { c.alone.crowd = failingOfThousand(100) }, []string{"MISSED", "held", "held"}},
		"too little relief":   {func(c *comparison) { c.helped.rescued = failingOfThousand(10) }, []string{"held", "MISSED", "held"}},
		"nobody joined":       {func(c *comparison) { c.helped.joined = false }, []string{"held", "MISSED", "held"}},
		"nothing was sent":    {func(c *comparison) { c.helped.rescued = emulator.Summary{} }, []string{"held", "MISSED", "held"}},
		"still rescuing":      {func(c *comparison) { c.helped.final.nodes[1].State = nodes.Rescue }, []string{"held", "held", "MISSED"}},
		"still caching":       {func(c *comparison) { c.helped.final.nodes[0].Queries.Active = true }, []string{"held", "held", "MISSED"}},
		"still caching pages": {func(c *comparison) { c.helped.final.nodes[0].Pages.Active = true }, []string{"held", "held", "MISSED"}},
		"a silent node":       {func(c *comparison) { c.helped.final.nodes[1] = nodes.Status{} }, []string{"held", "held", "MISSED"}},
		"no quotas":           {func(c *comparison) { c.quotas = false }, []string{"not shown", "not shown", "held"}},
	} {
		t.Run(name, func(t *testing.T) {
			result := comparison{
				quotas: true,
				alone:  outcome{crowd: failingOfThousand(101)},
				helped: outcome{
					crowd: failingOfThousand(50), joined: true, rescued: failingOfThousand(9),
					final: sample{nodes: []nodes.Status{{State: nodes.Normal}, {State: nodes.Normal}}},
				},
			}
			c.change(&result)
			var out strings.Builder
			err := result.writeVerdict(&out)
			lines := strings.Split(strings.TrimSpace(out.String()), "\n")
			for i, word := range c.want {
				if !strings.HasPrefix(lines[i], word) {
					t.Errorf("got %q, want %s", lines[i], word)
				}
			}
			if (err != nil) != slices.Contains(c.want, "MISSED") {
				t.Errorf("got the error %v after\n%s", err, &out)
			}
		})
	}
}
