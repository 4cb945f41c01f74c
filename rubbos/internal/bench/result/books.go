package result

// Failed pages cut trips short, and so change the mix.
const booksFailedLimit = 0.01

// Books is the bookstore's hit ratio on one node, at each precision of invalidation.
type Books struct {
	Scale     float64 `json:"scale"`
	Items     int     `json:"items"`
	Customers int     `json:"customers"`
	Visitors  int     `json:"visitors"`
	// Pages warm each cache, and then as many are measured.
	Pages      int       `json:"pages"`
	TTLSeconds float64   `json:"ttl_seconds"`
	Mixes      []BookMix `json:"mixes"`
}

// BookMix is one mix. Its target is a higher hit ratio by row than by column.
type BookMix struct {
	Mix     string  `json:"mix"`
	Table   BookRun `json:"table"`
	Column  BookRun `json:"column"`
	Row     BookRun `json:"row"`
	Verdict Verdict `json:"verdict"`
}

// BookRun is the measured part of one run.
type BookRun struct {
	// HitRatio is a share of all Reads, with those that Bypassed the cache.
	HitRatio float64 `json:"hit_ratio"`
	Reads    uint64  `json:"reads"`
	Bypassed uint64  `json:"bypassed"`
	// Derived and Partial are shares of Reads too.
	Derived float64 `json:"derived,omitempty"`
	Partial float64 `json:"partial,omitempty"`
	MeanMS  float64 `json:"mean_ms"`
	Rate    float64 `json:"rate"`
	Failed  float64 `json:"failed"`
}

func (r BookRun) sound() bool { return r.Reads > 0 && r.Failed <= booksFailedLimit }

// BookMixOf judges a mix's three runs.
func BookMixOf(mix string, table, column, row BookRun) BookMix {
	return BookMix{mix, table, column, row, judge(column.sound() && row.sound(), row.HitRatio > column.HitRatio)}
}
