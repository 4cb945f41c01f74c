package machine

import (
	"flag"
	"fmt"
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/wire"
)

var seeds = flag.Uint64("seeds", 1, "how many communities of 1,000 nodes to simulate")

// The world checks each node's invariants at every step, and those between nodes four times a second.
func TestAThousandNodes(t *testing.T) {
	for seed := range *seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			w := newWorld(t, seed, 1000)
			w.loss, w.repeat, w.delay = 0.1, 0.1, 10*time.Second
			for _, n := range w.nodes {
				if w.random.IntN(2) == 0 {
					n.config.Forward, n.rendering = true, wire.Renders
				}
			}
			for range 20 {
				for range 25 {
					n := w.nodes[w.random.IntN(len(w.nodes))]
					n.demand = []float64{0, 0.1, 0.2, 0.3, 0.6, 0.9, 2, 6}[w.random.IntN(8)]
					n.hitRatio, n.passOn, n.frozen = w.random.Float64()/2, w.random.Float64()/2, w.random.IntN(8) == 0
				}
				w.run(2 * time.Second)
			}
			carried := 0
			for _, n := range w.nodes {
				n.demand, n.frozen = 0.1, false
				carried += len(n.work)
			}
			w.until(2*hold+w.delay+leaseTerm+linger+10*time.Second, "every node is at rest", w.atRest)
			if t.Logf("%d leases were called for, and %d carried visitors", len(w.ends), carried); carried < 200 {
				t.Error("that proves little")
			}
		})
	}
}
