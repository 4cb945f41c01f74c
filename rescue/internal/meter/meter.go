// Package meter tells the load of a rescuer's own site from the load of the sites that it serves.
//
// Both run in one process and on one host, so the split is estimated from the time spent on each
// side's requests.
package meter

import (
	"math"
	"sync/atomic"
	"time"

	"github.com/dotslash-sidecar/dotslash/loadmon"
)

const (
	// perRequest stands for the work outside the handler: the kernel, parsing, garbage collection.
	perRequest = 100 * time.Microsecond
	// longest keeps a stream or a long poll from counting as work.
	longest = 2 * time.Second
	// memory outlasts the smoothing of readings, so that load that has just left is not taken for our own.
	memory = 3 * time.Second
	// slack is how much more CPU leased requests may be blamed for than the time that they took.
	// The rest is some other program's, which counts as the node's own.
	slack = 4
)

// Meter may be told of requests concurrently. Leased is for one caller at a time.
type Meter struct {
	own, leased atomic.Int64 // nanoseconds since the last reading

	read                time.Time
	ownRate, leasedRate float64 // seconds a second
}

// AddOwn counts a request to the node's own site.
func (m *Meter) AddOwn(took time.Duration) { m.own.Add(int64(min(took, longest) + perRequest)) }

// AddLeased counts a request to a leased site, and the time that it took apart from waiting for the origin.
func (m *Meter) AddLeased(took time.Duration) {
	m.leased.Add(int64(min(max(took, 0), longest) + perRequest))
}

// Leased is the part of a reading's level that leased sites cause.
func (m *Meter) Leased(now time.Time, r loadmon.Reading) float64 {
	if elapsed := now.Sub(m.read).Seconds(); elapsed > 0 {
		weight := 1 - math.Exp(-elapsed/memory.Seconds())
		m.ownRate += weight * (time.Duration(m.own.Swap(0)).Seconds()/elapsed - m.ownRate)
		m.leasedRate += weight * (time.Duration(m.leased.Swap(0)).Seconds()/elapsed - m.leasedRate)
		m.read = now
	}
	if m.leasedRate < 1e-6 {
		return 0
	}
	part, cores := m.leasedRate/(m.leasedRate+m.ownRate), r.Cores
	if cores <= 0 {
		cores = 1
	}
	own := max(r.CPU-min(r.CPU*part, slack*m.leasedRate/cores), r.Network*(1-part), r.Database)
	return max(r.Level-own, 0)
}
