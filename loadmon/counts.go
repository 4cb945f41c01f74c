package loadmon

import (
	"time"

	"github.com/dotslash-sidecar/dotslash/loadmon/internal/cputime"
	"github.com/dotslash-sidecar/dotslash/loadmon/internal/estimate"
	"github.com/dotslash-sidecar/dotslash/loadmon/internal/link"
)

// counts are what the sources counted during span.
type counts struct {
	span    time.Duration
	cpu     cputime.Usage
	network link.Usage
	work    Work
}

func (c counts) sample(databaseWaits float64) estimate.Sample {
	share := func(d time.Duration) float64 { return float64(d) / float64(c.span) }
	rate := func(count uint64) float64 { return float64(count) / c.span.Seconds() }
	s := estimate.Sample{
		Span:       c.span,
		CPU:        share(c.cpu.Full),
		Network:    share(max(c.network.Received, c.network.Sent)),
		Database:   share(c.work.DatabaseWait) / databaseWaits,
		Requests:   estimate.Flow{Done: rate(c.work.Served), Spared: rate(c.work.Avoided)},
		Statements: estimate.Flow{Done: rate(c.work.Queries), Spared: rate(c.work.QueryHits)},
	}
	if c.work.DatabaseSaved > 0 {
		s.Priced = min(1, s.Database) + share(c.work.DatabaseSaved)/databaseWaits
	}
	if c.work.AvoidedBytes > 0 && c.network.Capacity > 0 {
		s.Priced = max(s.Priced, min(1, share(c.network.Sent))+rate(c.work.AvoidedBytes)/c.network.Capacity)
	}
	return s
}

func (w Work) since(before Work) Work {
	return Work{
		Served:        rise(before.Served, w.Served),
		Avoided:       rise(before.Avoided, w.Avoided),
		AvoidedBytes:  rise(before.AvoidedBytes, w.AvoidedBytes),
		Queries:       rise(before.Queries, w.Queries),
		QueryHits:     rise(before.QueryHits, w.QueryHits),
		DatabaseWait:  rise(before.DatabaseWait, w.DatabaseWait),
		DatabaseSaved: rise(before.DatabaseSaved, w.DatabaseSaved),
	}
}

func rise[T uint64 | time.Duration](before, after T) T { return max(before, after) - before }
