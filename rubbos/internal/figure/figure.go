// Package figure writes measurements for people. What was not measured is a dash.
package figure

import (
	"fmt"
	"math"
	"time"
)

// None stands for a figure that does not exist.
const None = "-"

// Percent writes a share of 1 with the given number of decimals.
func Percent(share float64, decimals int) string {
	if math.IsNaN(share) {
		return None
	}
	return fmt.Sprintf("%.*f%%", decimals, 100*share)
}

// Number writes a rate or a level with the given number of decimals.
func Number(value float64, decimals int) string {
	if math.IsNaN(value) {
		return None
	}
	return fmt.Sprintf("%.*f", decimals, value)
}

// Latency writes a response time with no more digits than were measured.
func Latency(d time.Duration) string {
	switch milliseconds := d.Seconds() * 1000; {
	case d == 0:
		return None
	case milliseconds < 10:
		return fmt.Sprintf("%.1f ms", milliseconds)
	case milliseconds < 1000:
		return fmt.Sprintf("%.0f ms", milliseconds)
	}
	return fmt.Sprintf("%.1f s", d.Seconds())
}
