// Package middle has the benchmarks' median.
package middle

import "slices"

// Of is the median of one value or more.
func Of(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}
