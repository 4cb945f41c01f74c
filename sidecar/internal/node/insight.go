package node

import (
	"context"
	"time"

	"github.com/dotslash-sidecar/dotslash/sidecar/internal/admin"
	"github.com/dotslash-sidecar/dotslash/sidecar/internal/history"
)

const shownCosts = 20

func (n *Node) keepHistory(ctx context.Context) {
	ticker := time.NewTicker(history.Interval)
	defer ticker.Stop()
	for {
		n.history.Record(time.Now(), n.Status())
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
	}
}

// History is the last hour's load and work.
func (n *Node) History() admin.History { return n.history.History() }

// Events are the log's latest lines.
func (n *Node) Events() admin.Events {
	list := []admin.Event{}
	for _, e := range n.journal.Recent() {
		list = append(list, admin.Event{Time: e.Time, Warning: e.Warning, What: e.What, Cause: e.Cause, Detail: e.Detail})
	}
	return admin.Events{Events: list}
}

// Costs are the own site's costliest statements and pages.
func (n *Node) Costs() admin.Costs {
	all := admin.Costs{Statements: []admin.Cost{}, Pages: []admin.Cost{}}
	for _, s := range n.queries.Costliest(shownCosts) {
		all.Statements = append(all.Statements, admin.Cost{
			Shape: s.Text, Count: s.Sent + s.Hits, Hits: s.Hits, Misses: s.Misses, Bypasses: s.Bypasses, Seconds: s.Wait.Seconds(), Uncached: s.Uncached,
			Derivations: admin.Derivations{Derived: s.Derived, Partial: s.Partial},
		})
	}
	for _, p := range n.costs.Costliest(shownCosts) {
		all.Pages = append(all.Pages, admin.Cost{
			Shape: p.Shape, Count: p.Renderings + p.Hits, Hits: p.Hits, Misses: p.Misses, Bypasses: p.Bypasses, Seconds: p.Took.Seconds(), Uncached: p.Uncached,
		})
	}
	return all
}
