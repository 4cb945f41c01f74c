package cputime

import (
	"errors"
	"fmt"
	"time"

	"github.com/prometheus/procfs"
)

// Linux reports processes' times in hundredths of a second, whatever its own tick.
const tick = 10 * time.Millisecond

// ErrEnded is wrapped by the error that says that a tree's root process is gone.
var ErrEnded = errors.New("is not running")

// tree reads procfs itself: gopsutil runs pgrep to list children, and drops the time of ended ones.
type tree struct {
	proc  procfs.FS
	root  int
	cores float64

	ledger    ledger
	outsiders map[int]bool // processes that need not be read again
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
	all, err := t.readUnlessOutsider()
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

func (t *tree) readUnlessOutsider() (map[int]process, error) {
	listed, err := t.proc.AllProcs()
	if err != nil {
		return nil, err
	}
	all, outsiders := map[int]process{}, make(map[int]bool, len(t.outsiders))
	for _, p := range listed {
		if t.outsiders[p.PID] {
			outsiders[p.PID] = true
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
