package result

import "slices"

// Semantic is the bookstore's latency on one node, with exact matching and with queries.semantic.
type Semantic struct {
	Scale     float64 `json:"scale"`
	Customers int     `json:"customers"`
	Gains     []Gain  `json:"gains"`
}

// Gain is one mix at one precision.
type Gain struct {
	Mix       string    `json:"mix"`
	Precision string    `json:"precision"`
	Exact     []BookRun `json:"exact"`
	Semantic  []BookRun `json:"semantic"`
	// Times is the mean latency of exact matching over that of the semantic cache.
	Times float64 `json:"times"`
	// Target is Amza's gain, which was measured by column. By row there is none, and no Verdict.
	Target  float64 `json:"target,omitempty"`
	Verdict Verdict `json:"verdict,omitempty"`
}

// Mean averages one figure of some runs.
func Mean(runs []BookRun, figure func(BookRun) float64) (mean float64) {
	for _, run := range runs {
		mean += figure(run) / float64(len(runs))
	}
	return mean
}

// Latency is the figure that a Gain is about.
func Latency(r BookRun) float64 { return r.MeanMS }

// Judged fills in Times and the Verdict.
func (g Gain) Judged() Gain {
	sound := !slices.ContainsFunc(slices.Concat(g.Exact, g.Semantic), func(r BookRun) bool { return !r.sound() || r.MeanMS == 0 })
	if sound {
		g.Times = Mean(g.Exact, Latency) / Mean(g.Semantic, Latency)
	}
	if g.Target > 0 {
		g.Verdict = judge(sound, g.Times >= g.Target)
	}
	return g
}
