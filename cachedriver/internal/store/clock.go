package store

import (
	"sync/atomic"
	"time"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
)

const (
	// Two quartz clocks part by less than one part in this many.
	driftDivisor = 5000
	resampleAge  = 10 * time.Second
)

// Clock relates our clock to the database's, which all who share a memcached have in common.
type Clock struct{ latest atomic.Pointer[offset] }

// offset says that at a moment the database's clock was between low and high ahead of ours.
type offset struct {
	at        mono.Time
	low, high time.Duration
}

func (o offset) aged(now mono.Time) offset {
	drift := now.Sub(o.at).Abs() / driftDivisor
	return offset{now, o.low - drift, o.high + drift}
}

// Observe records that the database read its clock between two moments of ours.
func (c *Clock) Observe(sent, received mono.Time, database time.Time) {
	common := time.Duration(database.UnixNano())
	next := offset{received, common - time.Duration(received), common - time.Duration(sent) + time.Microsecond}
	// Two readings narrow each other, unless they disagree: then the clock was set.
	if previous := c.latest.Load(); previous != nil {
		if old := previous.aged(received); old.low <= next.high && next.low <= old.high {
			next.low, next.high = max(next.low, old.low), min(next.high, old.high)
		}
	}
	c.latest.Store(&next)
}

// Due reports whether it is time for another reading.
func (c *Clock) Due(now mono.Time) bool {
	latest := c.latest.Load()
	return latest == nil || now.Sub(latest.at) > resampleAge
}

// Both conversions give the earliest moment possible, so that the error counts against the entry.
type converter struct{ offset }

func (c *Clock) converter(now mono.Time) (converter, bool) {
	latest := c.latest.Load()
	if latest == nil {
		return converter{}, false
	}
	return converter{latest.aged(now)}, true
}

func (c converter) toCommon(t mono.Time) int64   { return int64(t.Add(c.low)) }
func (c converter) fromCommon(t int64) mono.Time { return mono.Time(t).Add(-c.high) }
