// Package nodes reads the status of running sidecars.
package nodes

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"sync"
	"time"
)

const (
	statusLimit = 4 << 20
	// An overloaded node is slow to answer, but whoever watches must not fall far behind.
	answerLimit = 3 * time.Second
)

// State is normal, sos or rescue.
type State string

// The states of a node.
const (
	Normal State = "normal"
	SOS    State = "sos"
	Rescue State = "rescue"
)

// Status is the part of a sidecar's /v1/status that the benchmark uses.
type Status struct {
	Name  string `json:"name"`
	State State  `json:"state"`
	Load  struct {
		Level float64 `json:"level"`
	} `json:"load"`
	Queries  Cache     `json:"queries"`
	Pages    Cache     `json:"pages"`
	Rescuers []Rescuer `json:"rescuers"`
	Origins  []Origin  `json:"origins"`
}

// Cache is a node's cache of its own site.
type Cache struct {
	Active bool `json:"active"`
	// Sent counts the statements that went on to the database, active or not.
	Sent uint64 `json:"database"`
	// Bypasses count, by reason, the statements for which the cache was not asked.
	Bypasses map[string]uint64 `json:"bypass_reasons"`
	// Derived are some of the hits, and Partial some of the misses.
	Derived uint64 `json:"derived"`
	Partial uint64 `json:"partial"`
	Lookups
}

// Reads counts the SELECTs, whether or not the cache was asked.
func (c Cache) Reads() uint64 {
	reads := c.Hits + c.Misses
	for reason, count := range c.Bypasses {
		if reason != "write" && reason != "not-select" {
			reads += count
		}
	}
	return reads
}

// Rescuer is a node that has leased capacity to this one.
type Rescuer struct {
	DNS      bool `json:"dns"`
	Redirect bool `json:"redirect"`
}

// Origin is a site that this node is rescuing.
type Origin struct {
	Name    string  `json:"name"`
	Serving string  `json:"serving"`
	Queries Lookups `json:"queries"`
}

// Lookups are a cache's counters.
type Lookups struct {
	Hits   uint64 `json:"hits"`
	Misses uint64 `json:"misses"`
}

// HitRatio is from 0 to 1, and NaN without look-ups.
func (l Lookups) HitRatio() float64 { return float64(l.Hits) / float64(l.Hits+l.Misses) }

// Since is what was counted after earlier. Counters that fell were reset in between.
func (l Lookups) Since(earlier Lookups) Lookups {
	if l.Hits < earlier.Hits || l.Misses < earlier.Misses {
		return l
	}
	return Lookups{Hits: l.Hits - earlier.Hits, Misses: l.Misses - earlier.Misses}
}

// Serving counts the rescuers that visitors are being steered to.
func (s Status) Serving() int {
	count := 0
	for _, rescuer := range s.Rescuers {
		if rescuer.DNS || rescuer.Redirect {
			count++
		}
	}
	return count
}

// AtRest reports whether the node is in the normal state with caching off.
func (s Status) AtRest() bool {
	return s.State == Normal && !s.Queries.Active && !s.Pages.Active && len(s.Origins) == 0
}

// Read asks the sidecar whose admin port is at addr.
func Read(ctx context.Context, addr string) (Status, error) {
	ctx, cancel := context.WithTimeout(ctx, answerLimit)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+addr+"/v1/status", nil)
	if err != nil {
		return Status{}, fmt.Errorf("the admin address %q: want HOST:PORT", addr)
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return Status{}, fmt.Errorf("no sidecar answers at %s: %w", addr, err)
	}
	defer response.Body.Close()
	var status Status
	if err := json.NewDecoder(io.LimitReader(response.Body, statusLimit)).Decode(&status); err != nil || status.State == "" {
		return Status{}, fmt.Errorf("%s is not a sidecar's admin port: /v1/status gave %q and no state", addr, response.Status)
	}
	return status, nil
}

// Watcher adds up the query caches' counters of several nodes. It must be polled, because a
// rescuer's counters for an origin vanish with the lease.
type Watcher struct {
	addrs []string
	last  map[cacheID]Lookups
	total Lookups
}

type cacheID struct {
	node   int
	origin string // empty for the node's own site
}

// NewWatcher watches the sidecars at these admin addresses.
func NewWatcher(addrs []string) *Watcher { return &Watcher{addrs: addrs, last: map[cacheID]Lookups{}} }

// Poll reads every node, and returns their statuses in order. One that fails has the zero Status.
func (w *Watcher) Poll(ctx context.Context) ([]Status, error) {
	statuses, errs := make([]Status, len(w.addrs)), make([]error, len(w.addrs))
	var reading sync.WaitGroup
	for node, addr := range w.addrs {
		reading.Go(func() { statuses[node], errs[node] = Read(ctx, addr) })
	}
	reading.Wait()
	for node, status := range statuses {
		if errs[node] != nil {
			continue
		}
		w.count(cacheID{node: node}, status.Queries.Lookups)
		for _, origin := range status.Origins {
			w.count(cacheID{node, origin.Name}, origin.Queries)
		}
	}
	return statuses, errors.Join(errs...)
}

// What a cache had counted when first seen may be from long ago, and is left out.
func (w *Watcher) count(id cacheID, now Lookups) {
	if last, seen := w.last[id]; seen {
		added := now.Since(last)
		w.total.Hits += added.Hits
		w.total.Misses += added.Misses
	}
	w.last[id] = now
}

// Total is what the caches have counted since the first Poll.
func (w *Watcher) Total() Lookups { return w.total }
