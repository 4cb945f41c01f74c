// Package mono is this process's monotonic clock, in a form that fits an atomic.
package mono

import (
	"context"
	"time"
)

var start = time.Now()

// Time is a moment on the clock. Moments before the process started are negative.
type Time int64

// Never is before every other Time, and far enough from the end of the range to subtract from.
const Never Time = -1 << 61

// Now reads the clock.
func Now() Time { return Time(time.Since(start)) }

// Add returns t+d.
func (t Time) Add(d time.Duration) Time { return t + Time(d) }

// Sub returns t-u.
func (t Time) Sub(u Time) time.Duration { return time.Duration(t - u) }

// Pause waits for d, and is false if ctx ends first.
func Pause(ctx context.Context, d time.Duration) (goOn bool) {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
