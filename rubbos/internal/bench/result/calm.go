package result

import "slices"

// calmTarget is the least of its throughput that WordPress must keep.
const calmTarget = 0.95

// Calm is the price of the sidecar on a calm day.
type Calm struct {
	Without float64 `json:"rate_without"`
	With    float64 `json:"rate_with"`
	// Ratio is the median over pairs of turns, and the middle half of them lie between Low and High.
	Ratio   float64 `json:"ratio"`
	Low     float64 `json:"ratio_first_quartile"`
	High    float64 `json:"ratio_third_quartile"`
	Pairs   int     `json:"pairs"`
	Target  float64 `json:"target"`
	Verdict Verdict `json:"verdict"`
}

// Pair is two rates that were measured one straight after the other.
type Pair struct{ Without, With float64 }

// CalmOf compares within each pair, since a machine's speed wanders by more than the price.
func CalmOf(pairs []Pair) Calm {
	calm := Calm{Pairs: len(pairs), Target: calmTarget}
	var ratios []float64
	for _, pair := range pairs {
		calm.Without += pair.Without / float64(len(pairs))
		calm.With += pair.With / float64(len(pairs))
		ratios = append(ratios, pair.With/pair.Without)
	}
	slices.Sort(ratios)
	last := len(ratios) - 1
	calm.Low, calm.Ratio, calm.High = ratios[last/4], ratios[last/2], ratios[last*3/4]
	calm.Verdict = judge(true, calm.Ratio >= calmTarget)
	return calm
}
