package emulator

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"sync"
	"time"
)

// Cause is a kind of failure.
type Cause string

// Why a request can fail.
const (
	CauseTimeout    Cause = "timeout"
	CauseDNS        Cause = "dns"
	CauseConnection Cause = "connection"
	CauseRedirect   Cause = "redirect"
	CauseStatus     Cause = "status"  // any but 200, so 503 too
	CauseContent    Cause = "content" // status 200, but not the page
)

type failure struct {
	cause Cause
	err   error
}

// Failures are those of one cause.
type Failures struct {
	Cause   Cause
	Count   int
	Example string
}

func (f Failures) String() string {
	return fmt.Sprintf("%s: %d, such as %q", f.Cause, f.Count, f.Example)
}

// Counts are of requests.
type Counts struct{ Served, Failed int }

// Sent is all of them.
func (c Counts) Sent() int { return c.Served + c.Failed }

// FailedShare is from 0 to 1, and NaN without requests.
func (c Counts) FailedShare() float64 { return float64(c.Failed) / float64(c.Sent()) }

// Summary describes the requests that were sent in some span of time.
type Summary struct {
	Counts
	Seconds  int
	Mean     time.Duration
	P50, P99 time.Duration // to within 1%; a failure counts as the whole timeout
	WriteP50 time.Duration // of the steps that write; 0 without any
	Failures []Failures    // the commonest first
}

// Rate is the pages served a second.
func (s Summary) Rate() float64 { return float64(s.Served) / float64(s.Seconds) }

// record files each request under the second in which it was sent, so that a timeout counts
// against the moment that caused it. Its size does not depend on the number of requests.
type record struct {
	mu      sync.Mutex
	seconds []tally
	ended   Counts
}

type tally struct {
	Counts
	took              time.Duration
	latencies, writes histogram
	failures          map[Cause]Failures
}

func newTally() tally {
	return tally{latencies: histogram{}, writes: histogram{}, failures: map[Cause]Failures{}}
}

func (t *tally) addFailures(more Failures) {
	t.Failed += more.Count
	if earlier, ok := t.failures[more.Cause]; ok {
		more.Count, more.Example = more.Count+earlier.Count, earlier.Example
	}
	t.failures[more.Cause] = more
}

func (r *record) add(sent, took time.Duration, writes bool, failed *failure) {
	r.mu.Lock()
	defer r.mu.Unlock()
	second := int(sent / time.Second)
	for len(r.seconds) <= second {
		r.seconds = append(r.seconds, newTally())
	}
	t := &r.seconds[second]
	t.took += took
	t.latencies.add(took)
	if writes {
		t.writes.add(took)
	}
	if failed == nil {
		t.Served++
		r.ended.Served++
		return
	}
	t.addFailures(Failures{Cause: failed.cause, Count: 1, Example: failed.err.Error()})
	r.ended.Failed++
}

func (r *record) counts() Counts {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.ended
}

func (r *record) summary(from, to int) Summary {
	r.mu.Lock()
	defer r.mu.Unlock()
	sum := newTally()
	for second := from; second < min(to, len(r.seconds)); second++ {
		t := r.seconds[second]
		sum.Served, sum.took = sum.Served+t.Served, sum.took+t.took
		sum.latencies.merge(t.latencies)
		sum.writes.merge(t.writes)
		for _, failures := range t.failures {
			sum.addFailures(failures)
		}
	}
	return Summary{
		Counts: sum.Counts, Seconds: to - from, Mean: sum.took / time.Duration(max(sum.Sent(), 1)),
		P50: sum.latencies.quantile(0.50), P99: sum.latencies.quantile(0.99), WriteP50: sum.writes.quantile(0.50),
		Failures: slices.SortedFunc(maps.Values(sum.failures), func(a, b Failures) int { return b.Count - a.Count }),
	}
}

// histogram counts durations in buckets that each are 1% wider than the one before.
type histogram map[int16]int32

const bucketGrowth = 1.01

func (h histogram) add(d time.Duration) {
	h[int16(math.Round(math.Log(float64(max(d, 1)))/math.Log(bucketGrowth)))]++
}

func (h histogram) merge(other histogram) {
	for bucket, count := range other {
		h[bucket] += count
	}
}

func (h histogram) quantile(q float64) time.Duration {
	total := 0
	for _, count := range h {
		total += int(count)
	}
	left := int(math.Ceil(q * float64(total)))
	for _, bucket := range slices.Sorted(maps.Keys(h)) {
		if left -= int(h[bucket]); left <= 0 {
			return time.Duration(math.Pow(bucketGrowth, float64(bucket)))
		}
	}
	return 0
}
