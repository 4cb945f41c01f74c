package lab

import (
	"errors"
	"os"
	"time"

	"github.com/shirou/gopsutil/v3/cpu"
	"github.com/shirou/gopsutil/v3/process"

	"github.com/dotslash-sidecar/dotslash/internal/servers"
)

// Usage is the CPU time that each part has used since it started.
type Usage struct {
	Origin   HostUsage
	Rescuers []HostUsage
	// Cache is a memcached on a host of its own. Clients is this process.
	Database, Cache, Clients time.Duration
	// MachineBusy, of MachineTotal, counts all processes, and what a hypervisor has taken.
	MachineBusy, MachineTotal time.Duration
}

// HostUsage is a web host's.
type HostUsage struct{ App, Sidecar, Memcached time.Duration }

// Usage costs the hosts nothing to read.
func (c *Cluster) Usage() (Usage, error) {
	var clocks cpuClocks
	u := Usage{Origin: clocks.host(c.hosts[0]), Database: clocks.of(c.lab.mariadb.Process), Clients: clocks.pid(os.Getpid())}
	for _, h := range c.hosts[1:] {
		u.Rescuers = append(u.Rescuers, clocks.host(h))
	}
	if c.cacheHost != nil {
		u.Cache = clocks.host(c.cacheHost).Memcached
	}
	machine, err := cpu.Times(false)
	for _, t := range machine {
		busy := t.User + t.Nice + t.System + t.Irq + t.Softirq + t.Steal
		u.MachineBusy, u.MachineTotal = seconds(busy), seconds(busy+t.Idle+t.Iowait)
	}
	return u, errors.Join(clocks.err, err)
}

// cpuClocks reads processes' CPU time, and keeps the errors.
type cpuClocks struct{ err error }

func (c *cpuClocks) host(h *host) HostUsage {
	return HostUsage{App: c.of(h.app), Sidecar: c.of(h.sidecar), Memcached: c.of(h.memcached)}
}

func (c *cpuClocks) of(p *servers.Process) time.Duration {
	if p == nil {
		return 0
	}
	return c.pid(p.PID())
}

func (c *cpuClocks) pid(pid int) time.Duration {
	times, err := (&process.Process{Pid: int32(pid)}).Times()
	if err != nil {
		c.err = errors.Join(c.err, err)
		return 0
	}
	return seconds(times.User + times.System)
}

func seconds(count float64) time.Duration { return time.Duration(count * float64(time.Second)) }
