package cputime

import "time"

type process struct {
	parent int
	born   uint64 // tells apart processes that had the same id
	ended  bool
	own    time.Duration
	reaped time.Duration // of the ended children that it has waited for
}

// ledger counts a changing set of processes' time once. When a child ends, its whole time moves to
// its parent, if the parent waits for it. That shows us children too brief to be seen, but repeats
// what we have counted of the others.
type ledger struct {
	members map[int]process
	// counted is the time of the processes that left at the last step and that no parent has shown yet.
	// A parent read just before its child ended shows it one step late; one that does not wait never does.
	counted time.Duration
}

func (l *ledger) has(pid int, p process) bool {
	known, found := l.members[pid]
	return found && known.born == p.born
}

// step returns the time spent since the previous step.
func (l *ledger) step(members map[int]process) time.Duration {
	previous := l.members
	l.members = members
	if previous == nil {
		return 0
	}
	var own, reaped, left time.Duration
	for _, p := range members {
		own, reaped = own+p.own, reaped+p.reaped
	}
	for pid, p := range previous {
		if l.has(pid, p) {
			own, reaped = own-p.own, reaped-p.reaped
		} else {
			left += p.own + p.reaped
		}
	}
	reaped = max(0, reaped-l.counted)
	l.counted = max(0, left-reaped)
	return max(0, own) + max(0, reaped-left)
}
