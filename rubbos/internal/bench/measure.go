package bench

import (
	"time"

	"github.com/dotslash-sidecar/dotslash/rubbos/internal/bench/result"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/lab"
)

// between turns two marks into rates and shares.
func between(before, after mark, setup result.Setup) result.Step {
	seconds := (after.at - before.at).Seconds()
	served, failed := float64(after.ended.Served-before.ended.Served), float64(after.ended.Failed-before.ended.Failed)
	lookups := after.lookups.Since(before.lookups)
	return result.Step{
		Rate: served / seconds, Failed: ratio(failed, served+failed),
		HitRatio: ratio(float64(lookups.Hits), float64(lookups.Hits+lookups.Misses)), Rescuers: after.rescuers,
		Queries:   float64(after.database.Statements-before.database.Statements) / seconds,
		LockWaits: (after.database.LockWait - before.database.LockWait).Seconds() / seconds,
		LateMS:    ratio(1000*(after.late-before.late).Seconds(), served+failed),
		CPU:       cpuBetween(before.usage, after.usage, seconds, setup),
	}
}

// ratio is 0 where there is nothing to divide by, since JSON has no NaN.
func ratio(part, whole float64) float64 {
	if whole == 0 {
		return 0
	}
	return part / whole
}

func cpuBetween(before, after lab.Usage, seconds float64, setup result.Setup) result.CPU {
	share := func(used time.Duration, cores float64) float64 { return ratio(used.Seconds(), seconds*cores) }
	host := func(before, after lab.HostUsage) result.Host {
		return result.Host{
			App: share(after.App-before.App, setup.HostCores), Sidecar: share(after.Sidecar-before.Sidecar, setup.HostCores),
			Memcached: share(after.Memcached-before.Memcached, setup.HostCores),
		}
	}
	cpu := result.CPU{
		Origin: host(before.Origin, after.Origin), Database: share(after.Database-before.Database, setup.DatabaseCores),
		Cache: share(after.Cache-before.Cache, setup.HostCores), Clients: share(after.Clients-before.Clients, float64(setup.MachineCores)),
		Machine: ratio((after.MachineBusy - before.MachineBusy).Seconds(), (after.MachineTotal - before.MachineTotal).Seconds()),
	}
	count := float64(len(after.Rescuers))
	for i := range after.Rescuers {
		rescuer := host(before.Rescuers[i], after.Rescuers[i])
		cpu.Rescuers.App += rescuer.App / count
		cpu.Rescuers.Sidecar += rescuer.Sidecar / count
		cpu.Rescuers.Memcached += rescuer.Memcached / count
		cpu.Busiest = max(cpu.Busiest, rescuer.Total())
	}
	cpu.WebHosts = (cpu.Origin.Total() + count*cpu.Rescuers.Total()) / (1 + count)
	return cpu
}
