package link

import (
	"time"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/growth"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/journal"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/stamps"
)

// readsPatience is how long a page waits to hear what a driver read for it.
const readsPatience = 500 * time.Millisecond

// window asks a driver for the reads that may have served one request.
type window struct {
	Tag journal.Tag
	// Its start is given twice, since the question takes time to arrive and the wall clock can be set.
	Age  time.Duration
	Wall time.Time
}

func (w window) start() mono.Time { return mono.Now().Add(-max(w.Age, time.Since(w.Wall))) }

// Reads sums up what the proxy and every driver have read for a request that began at a moment.
func (h *Hub) Reads(began mono.Time, tag journal.Tag) journal.Summary {
	now := mono.Now()
	question := message{Window: &window{Tag: tag, Age: now.Sub(began), Wall: time.Now().Add(began.Sub(now))}}
	replies := h.askAll(question)
	summary := h.engine.Reads.Since(began, tag)
	for _, await := range replies {
		if reply, _ := await(now.Add(readsPatience)); reply.Reads != nil {
			summary.Add(*reply.Reads)
		} else {
			summary.Add(journal.Unknown())
		}
	}
	return summary
}

// Stamp makes results stale here and in every driver, as a write would, and then records changes.
func (h *Hub) Stamp(slots stamps.Set, changes journal.Changes) {
	if len(slots) > 0 {
		h.engine.Stamps.Strike(slots)
		h.spread(growth.Write{Written: slots}, nil)()
	}
	h.Journal.Record(changes)
}
