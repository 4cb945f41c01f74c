package dnsupdate

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net/netip"
	"slices"
	"time"
)

// reconciler brings the zones into line, one round at a time.
type reconciler struct {
	names   []string
	rules   rules
	client  *client
	journal *journal
	held    claims
	logger  *slog.Logger
}

// task is one set's part in a round.
type task struct {
	id     setID
	wanted []netip.Addr
	found  recordSet
	step   step
}

// round reads every set that has or needs rescuers, notes what it may add, and only then updates.
// A set that fails does not hold up the others.
func (r *reconciler) round(ctx context.Context, rescuers []netip.Addr) (failures []error) {
	tasks, failures := r.survey(ctx, r.tasks(rescuers))
	if err := r.journal.save(r.plan(tasks)); err != nil {
		failures = append(failures, err)
		for _, t := range tasks {
			claimed := slices.Collect(maps.Keys(r.held[t.id].Added))
			t.wanted = without(t.wanted, without(t.wanted, claimed))
		}
		r.plan(tasks)
	}
	failures = append(failures, r.apply(ctx, tasks)...)
	if err := r.journal.save(r.held); err != nil {
		failures = append(failures, err)
	}
	return failures
}

func (r *reconciler) tasks(rescuers []netip.Addr) []*task {
	byID := map[setID]*task{}
	for id := range r.held {
		byID[id] = &task{id: id}
	}
	for _, name := range r.names {
		for _, addr := range rescuers {
			id := setID{name, familyOf(addr)}
			if byID[id] == nil {
				byID[id] = &task{id: id}
			}
			byID[id].wanted = append(byID[id].wanted, addr)
		}
	}
	return slices.SortedFunc(maps.Values(byID), func(a, b *task) int { return compareIDs(a.id, b.id) })
}

func (r *reconciler) survey(ctx context.Context, tasks []*task) (read []*task, failures []error) {
	errs := each(tasks, func(t *task) (err error) {
		t.found, err = r.client.read(ctx, t.id)
		return err
	})
	for i, t := range tasks {
		if errs[i] != nil {
			failures = append(failures, fmt.Errorf("%v: %w", t.id, errs[i]))
		} else {
			read = append(read, t)
		}
	}
	return read, failures
}

// plan gives each task its step, and returns what to claim should we crash before any reply.
func (r *reconciler) plan(tasks []*task) claims {
	ahead, now := maps.Clone(r.held), time.Now()
	for _, t := range tasks {
		t.step = r.rules.decide(t.id, t.found, r.held[t.id], t.wanted, now)
		ahead.put(t.id, t.step.unanswered)
	}
	return ahead
}

func (r *reconciler) apply(ctx context.Context, tasks []*task) (failures []error) {
	errs := each(tasks, func(t *task) error {
		if t.step.empty() {
			return nil
		}
		err := r.client.update(ctx, t.id, t.step.change)
		if err == nil {
			r.logger.Debug("updated DNS", "records", t.id.String(), "added", t.step.add, "removed", t.step.remove, "ttl", t.step.ttl)
		}
		return err
	})
	for i, t := range tasks {
		err := errs[i]
		switch {
		case err == nil:
			r.held.put(t.id, t.step.applied)
			err = t.step.obstacle
		case errors.As(err, &unchanged{}):
			r.held.put(t.id, t.step.refused)
		default:
			r.held.put(t.id, t.step.unanswered)
		}
		if err != nil {
			failures = append(failures, fmt.Errorf("%v: %w", t.id, err))
		}
	}
	return failures
}
