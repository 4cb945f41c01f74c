package loadmon

import (
	"fmt"
	"time"
)

// Region places a level against the two thresholds.
type Region int

// The regions, in rising order.
const (
	Light   Region = iota // below the lower threshold
	Desired               // from the lower threshold to the upper
	Heavy                 // above the upper threshold
)

func (r Region) String() string {
	switch r {
	case Light:
		return "light"
	case Desired:
		return "desired"
	case Heavy:
		return "heavy"
	}
	return fmt.Sprintf("Region(%d)", int(r))
}

// MarshalText writes light, desired or heavy.
func (r Region) MarshalText() ([]byte, error) { return []byte(r.String()), nil }

// UnmarshalText reads what MarshalText writes.
func (r *Region) UnmarshalText(text []byte) error {
	for known := Light; known <= Heavy; known++ {
		if known.String() == string(text) {
			*r = known
			return nil
		}
	}
	return fmt.Errorf("%q is not a load region: want light, desired or heavy", text)
}

// Signal names a resource that can run short.
type Signal string

// The signals that a Monitor watches.
const (
	SignalCPU      Signal = "cpu"
	SignalNetwork  Signal = "network"
	SignalDatabase Signal = "database"
)

// Work is what the node has done and been spared. Every field is cumulative; one that falls is
// taken to have stood still.
type Work struct {
	Served        uint64        // requests that the local app served, counted as they end
	Avoided       uint64        // requests that the page cache or rescuers served instead
	AvoidedBytes  uint64        // bytes that rescuers sent instead
	Queries       uint64        // statements sent to the database
	QueryHits     uint64        // statements answered from cache
	DatabaseWait  time.Duration // time spent waiting on the database, statements in flight included
	DatabaseSaved time.Duration // hits, priced at their statements' unqueued cost
}

// Reading is the node's smoothed load. A level of 1 is a resource's whole capacity.
type Reading struct {
	Level  float64 // the highest of CPU, Network and Database
	Region Region
	Signal Signal // the one that Level comes from
	// Surging says that the last half second was heavy. It comes before Region does, and for a blip too.
	Surging bool

	CPU, Network, Database float64 // each from 0 to 1
	NetworkWatched         bool    // false if the link's speed is unknown; Network is then 0
	Cores                  float64 // the capacity that CPU is measured against

	// Unaided is the level that the node would have without its caches and rescuers.
	// It is never below Level, and may exceed 1.
	Unaided       float64
	UnaidedRegion Region
}
