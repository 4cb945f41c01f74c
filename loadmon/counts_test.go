package loadmon

import (
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/loadmon/internal/estimate"
	"github.com/dotslash-sidecar/dotslash/loadmon/internal/link"
)

func TestCountsBecomeSharesAndRates(t *testing.T) {
	const span = 2 * time.Second
	for name, c := range map[string]struct {
		counts counts
		want   estimate.Sample
	}{
		"each direction alone": {counts{network: link.Usage{Received: time.Second, Sent: span / 4, Capacity: 100}}, estimate.Sample{Network: 0.5}},
		"bytes that rescuers sent": {
			counts{network: link.Usage{Sent: time.Second, Capacity: 100}, work: Work{AvoidedBytes: 400}},
			estimate.Sample{Network: 0.5, Priced: 2.5},
		},
		"the same on a link not watched": {counts{work: Work{AvoidedBytes: 400}}, estimate.Sample{}},
		"database time": {
			counts{work: Work{Served: 2, Avoided: 4, Queries: 6, QueryHits: 8, DatabaseWait: span, DatabaseSaved: 2 * span}},
			estimate.Sample{Database: 0.25, Priced: 0.75, Requests: estimate.Flow{Done: 1, Spared: 2}, Statements: estimate.Flow{Done: 3, Spared: 4}},
		},
		"counters that fell": {counts{work: Work{}.since(Work{1, 1, 1, 1, 1, 1, 1})}, estimate.Sample{}},
	} {
		c.counts.span, c.want.Span = span, span
		if got := c.counts.sample(4); got != c.want {
			t.Errorf("%s: %+v, want %+v", name, got, c.want)
		}
	}
}
