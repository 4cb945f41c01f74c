// Package cputime measures the processor time of the host, a cgroup or a process tree.
package cputime

import (
	"errors"
	"fmt"
	"runtime"
	"time"

	"github.com/shirou/gopsutil/v3/cpu"
)

// Usage is the processor time spent between two reads.
type Usage struct {
	Full  time.Duration // for how long that time would keep the whole capacity busy
	Cores float64       // the capacity
}

// Meter measures something's processor time.
type Meter interface {
	// Read reports the time spent since the previous Read; the first reports none.
	Read() (Usage, error)
}

// Machine is where meters look.
type Machine struct {
	Proc  string // the mount point of procfs
	Cores float64
}

// ThisMachine counts all its cores, also those that this process is kept off.
func ThisMachine() Machine {
	count, _ := cpu.Counts(true) // 0 if unknown.
	return Machine{Proc: "/proc", Cores: float64(max(count, runtime.NumCPU()))}
}

func usage(spent time.Duration, cores float64) Usage {
	return Usage{Full: time.Duration(float64(spent) / cores), Cores: cores}
}

// odometer turns a running total into steps. A total that falls has been reset.
type odometer struct {
	last    time.Duration
	started bool
}

func (o *odometer) step(total time.Duration) (spent time.Duration) {
	if o.started {
		spent = max(0, total-o.last)
	}
	o.last, o.started = total, true
	return spent
}

type host struct {
	cores float64
	busy  odometer
}

// Host measures the whole machine against cores.
func Host(cores float64) Meter { return &host{cores: cores} }

func (h *host) Read() (Usage, error) {
	times, err := cpu.Times(false)
	if err == nil && len(times) == 0 {
		err = errors.New("the system reports none")
	}
	if err != nil {
		h.busy = odometer{}
		return Usage{Cores: h.cores}, fmt.Errorf("reading the host's CPU time: %w", err)
	}
	// Time stolen by a hypervisor is as lost to the site as time spent. Guests' time is within User.
	t := times[0]
	seconds := t.User + t.Nice + t.System + t.Irq + t.Softirq + t.Steal
	return usage(h.busy.step(time.Duration(seconds*float64(time.Second))), h.cores), nil
}
