package meter

import (
	"math"
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/loadmon"
)

func TestLeasedLoad(t *testing.T) {
	const ms = time.Millisecond
	for name, c := range map[string]struct {
		own, leased time.Duration // a second
		reading     loadmon.Reading
		want        float64
	}{
		"no guest":            {900 * ms, 0, loadmon.Reading{Level: 0.9, CPU: 0.9}, 0},
		"only guests":         {0, 900 * ms, loadmon.Reading{Level: 0.9, CPU: 0.9}, 0.9},
		"both":                {600 * ms, 300 * ms, loadmon.Reading{Level: 0.9, CPU: 0.9}, 0.3},
		"another program":     {0, 10 * ms, loadmon.Reading{Level: 0.9, CPU: 0.9}, 0.04},
		"the own database":    {0, 900 * ms, loadmon.Reading{Level: 0.9, CPU: 0.5, Database: 0.9}, 0},
		"guests fill the net": {0, 10 * ms, loadmon.Reading{Level: 0.9, CPU: 0.02, Network: 0.9}, 0.9},
	} {
		var meter Meter
		now, got := time.Unix(1e9, 0), 0.0
		for range 30 {
			if c.own > 0 {
				meter.AddOwn(c.own)
			}
			if c.leased > 0 {
				meter.AddLeased(c.leased)
			}
			now = now.Add(time.Second)
			got = meter.Leased(now, c.reading)
		}
		if math.Abs(got-c.want) > 0.01 {
			t.Errorf("%s: got %.3f, want %.2f", name, got, c.want)
		}
	}
}
