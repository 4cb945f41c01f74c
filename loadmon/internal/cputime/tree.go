package cputime

import (
	"errors"
	"fmt"
	"time"

	"github.com/prometheus/procfs"
)

const (
	// Linux reports processes' times in hundredths of a second, whatever its own tick.
	tick = 10 * time.Millisecond
	// Processes are listed at least once in so many reads, before an outsider's id can be used again.
	maxSkips = 20
)

// ErrEnded is wrapped by the error that says that a tree's root process is gone.
var ErrEnded = errors.New("is not running")

// tree reads procfs itself: gopsutil runs pgrep to list children, and drops the time of ended ones.
type tree struct {
	proc  procfs.FS
	root  int
	cores float64

	ledger    ledger
	outsiders map[int]bool  // processes that need not be read again
	clocks    map[int]int64 // the members' CPU clocks at the previous read
	skips     int
}

// Tree measures a process and its descendants against cores.
func (m Machine) Tree(pid int, cores float64) (Meter, error) {
	proc, err := procfs.NewFS(m.Proc)
	if err != nil {
		return nil, fmt.Errorf("watching process %d needs Linux: %w", pid, err)
	}
	t := &tree{proc: proc, root: pid, cores: cores}
	if _, err := t.Read(); err != nil {
		return nil, err
	}
	return t, nil
}

func (t *tree) Read() (Usage, error) {
	asleep := t.asleep()
	if len(asleep) > 0 && len(asleep) == len(t.ledger.members) && t.skips < maxSkips {
		t.skips++
		return usage(t.ledger.step(asleep), t.cores), nil
	}
	t.skips = 0
	all, err := t.readChanged(asleep)
	if err != nil {
		return Usage{Cores: t.cores}, fmt.Errorf("listing processes: %w", err)
	}
	root, found := all[t.root]
	if !found || root.ended || t.ledger.members != nil && !t.ledger.has(t.root, root) {
		return Usage{Cores: t.cores}, fmt.Errorf("process %d %w, or is hidden from this user", t.root, ErrEnded)
	}
	members := t.membersAmong(all)
	for pid := range all {
		if _, member := members[pid]; !member {
			t.outsiders[pid] = true
		}
	}
	return usage(t.ledger.step(members), t.cores), nil
}

// asleep lists the members that have not run since the previous read, and so have neither changed
// nor started a child. It comes before the listing, so that a child started between the two is not lost.
func (t *tree) asleep() map[int]process {
	asleep, clocks := make(map[int]process, len(t.clocks)), make(map[int]int64, len(t.clocks))
	for pid, p := range t.ledger.members {
		if clocks[pid] = cpuClock(pid); clocks[pid] != 0 && clocks[pid] == t.clocks[pid] {
			asleep[pid] = p
		}
	}
	t.clocks = clocks
	return asleep
}

// readChanged returns every process but the known outsiders.
func (t *tree) readChanged(asleep map[int]process) (map[int]process, error) {
	listed, err := t.proc.AllProcs()
	if err != nil {
		return nil, err
	}
	all, outsiders := map[int]process{}, make(map[int]bool, len(t.outsiders))
	for _, p := range listed {
		if t.outsiders[p.PID] {
			outsiders[p.PID] = true
		} else if known, found := asleep[p.PID]; found {
			all[p.PID] = known
		} else if stat, err := p.Stat(); err == nil { // Else it has just ended.
			all[p.PID] = process{
				parent: stat.PPID, born: stat.Starttime, ended: stat.State == "Z" && stat.NumThreads <= 1,
				own: time.Duration(stat.UTime+stat.STime) * tick, reaped: time.Duration(stat.CUTime+stat.CSTime) * tick,
			}
		}
	}
	t.outsiders = outsiders
	return all, nil
}

// membersAmong keeps a known member even after it has lost its parent.
func (t *tree) membersAmong(all map[int]process) map[int]process {
	children := map[int][]int{}
	var queue []int
	for pid, p := range all {
		if pid == t.root || t.ledger.has(pid, p) {
			queue = append(queue, pid)
		} else {
			children[p.parent] = append(children[p.parent], pid)
		}
	}
	members := make(map[int]process, len(queue))
	for ; len(queue) > 0; queue = queue[1:] {
		members[queue[0]] = all[queue[0]]
		queue = append(queue, children[queue[0]]...)
	}
	return members
}
