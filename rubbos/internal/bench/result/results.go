package result

import (
	"cmp"
	"slices"
)

// Version is that of the JSON. Fields may be added under it.
const Version = 1

// Name is that of a case.
type Name string

// The paper's cases. Those that end in 0 are ours: the site with no DotSlash at all. So is
// READ4T, which is READ4 with the rescuers' SQL tunnelled through the origin, and SUB6S, which is
// SUB6 with strong invalidation.
const (
	Read0, Read1, Read2, Read3, Read4, Read5, Read4T Name = "READ0", "READ1", "READ2", "READ3", "READ4", "READ5", "READ4T"
	Sub0, Sub1, Sub2, Sub3, Sub4, Sub5, Sub6         Name = "SUB0", "SUB1", "SUB2", "SUB3", "SUB4", "SUB5", "SUB6"
	Sub6S                                            Name = "SUB6S"
)

// Results are those of one benchmark. What was not run is absent.
type Results struct {
	Version      int           `json:"version"`
	Setup        Setup         `json:"setup"`
	Cases        map[Name]Case `json:"cases"`
	Ratios       []Ratio       `json:"ratios,omitempty"`
	Invalidation Invalidation  `json:"invalidation,omitzero"`
	Books        *Books        `json:"books,omitempty"`
	Semantic     *Semantic     `json:"semantic,omitempty"`
	Sweep        []SweepPoint  `json:"ttl_sweep,omitempty"`
	Spike        *Spike        `json:"spike,omitempty"`
	Calm         *Calm         `json:"calm,omitempty"`
}

// Empty is true until something is measured.
func (r *Results) Empty() bool {
	return len(r.Cases)+len(r.Sweep) == 0 && r.Spike == nil && r.Calm == nil && r.Books == nil && r.Semantic == nil
}

// Setup is the cluster.
type Setup struct {
	MachineCores  int     `json:"machine_cores"`
	HostCores     float64 `json:"host_cores"`
	DatabaseCores float64 `json:"database_cores"`
	Rescuers      int     `json:"rescuers"`
	Scale         float64 `json:"scale"`
	// Capacity is what the calibration found READ1 to serve, in pages a second.
	Capacity float64 `json:"capacity"`
}

// Case sums up its runs by the median one.
type Case struct {
	Step // the median run's peak

	Lowest  float64 `json:"lowest_rate"`
	Highest float64 `json:"highest_rate"`
	Limit   []Part  `json:"limit,omitempty"`
	// Doubt is that of any run. A case that has one claims nothing.
	Doubt string `json:"doubt,omitempty"`
	Runs  []Ramp `json:"runs"`
	// Beside is a baseline that ran at the same time as the case.
	Beside *Beside `json:"beside,omitempty"`
}

// Beside is one run of another case.
type Beside struct {
	Case  Name    `json:"case"`
	Rate  float64 `json:"rate"`
	Doubt string  `json:"doubt,omitempty"`
}

// Median is the run with the middle peak, or the lower of two.
func (c Case) Median() Ramp { return c.byPeak()[(len(c.Runs)-1)/2] }

func (c Case) byPeak() []Ramp {
	return slices.SortedFunc(slices.Values(c.Runs), func(a, b Ramp) int { return cmp.Compare(a.Peak().Rate, b.Peak().Rate) })
}

// Add takes in one more run of a case.
func (r *Results) Add(name Name, run Ramp) {
	c := r.Cases[name]
	c.Runs = append(c.Runs, run)
	sorted := c.byPeak()
	c.Step, c.Limit, c.Doubt = c.Median().Peak(), c.Median().Limit(), cmp.Or(c.Doubt, run.Doubt())
	c.Lowest, c.Highest = sorted[0].Peak().Rate, sorted[len(sorted)-1].Peak().Rate
	if r.Cases == nil {
		r.Cases = map[Name]Case{}
	}
	r.Cases[name] = c
	r.Ratios, r.Invalidation = r.ratios(), r.invalidation()
}

// AddPair takes in a case's only run, and a run of its baseline at the same time.
func (r *Results) AddPair(name Name, run Ramp, baseline Name, its Ramp) {
	r.Add(baseline, its)
	r.Cases[name] = Case{Beside: &Beside{Case: baseline, Rate: its.Peak().Rate, Doubt: its.Doubt()}}
	r.Add(name, run)
}

// against is a case's rate for comparing with another: from the run beside that one, if there was one.
func (c Case) against(name Name, other Case) (rate float64, doubt string) {
	if other.Beside != nil && other.Beside.Case == name {
		return other.Beside.Rate, other.Beside.Doubt
	}
	return c.Rate, c.Doubt
}

// SweepPoint is the hit ratio that one TTL gave.
type SweepPoint struct {
	TTLSeconds float64 `json:"ttl_seconds"`
	HitRatio   float64 `json:"hit_ratio"`
	Rate       float64 `json:"rate"`
	Failed     float64 `json:"failed"`
}
