package loadmon

import (
	"cmp"
	"errors"
	"log/slog"
	"time"

	"github.com/dotslash-sidecar/dotslash/loadmon/internal/cputime"
	"github.com/dotslash-sidecar/dotslash/loadmon/internal/estimate"
	"github.com/dotslash-sidecar/dotslash/loadmon/internal/link"
)

// sampler reads the sources. One that fails reads as idle until it recovers.
type sampler struct {
	options Options
	machine cputime.Machine
	cpu     cputime.Meter
	network *link.Meter
	failing map[Signal]bool

	taken          time.Time
	work           Work
	cores          float64
	networkWatched bool
}

func newSampler(o Options) (*sampler, error) {
	s := &sampler{options: o, machine: cputime.ThisMachine(), network: link.New(link.SysDir, o.NetworkMbps), failing: map[Signal]bool{}}
	var err error
	s.cpu, err = openCPU(s.machine, o.CPU, o.Cores)
	return s, err
}

func openCPU(machine cputime.Machine, whose CPU, cores float64) (cputime.Meter, error) {
	switch {
	case whose.cgroup != "":
		return machine.Cgroup(whose.cgroup, cores)
	case whose.pid != 0:
		return machine.Tree(int(whose.pid), cmp.Or(cores, machine.CoresOf(int(whose.pid))))
	}
	if meter, found := machine.OwnQuota(cores); found {
		return meter, nil
	}
	return cputime.Host(cmp.Or(cores, machine.Cores)), nil
}

// start discards what the sources counted before now.
func (s *sampler) start(now time.Time) {
	s.readCPU()
	s.readNetwork(now)
	s.taken, s.work = now, s.options.Work()
}

// take returns what happened since the last sample, unless that is too recent to tell.
func (s *sampler) take(now time.Time) (sample estimate.Sample, ok bool) {
	span := now.Sub(s.taken)
	if span < interval/10 {
		return sample, false
	}
	work := s.options.Work()
	counts := counts{span: span, cpu: s.readCPU(), network: s.readNetwork(now), work: work.since(s.work)}
	s.taken, s.work = now, work
	return counts.sample(s.options.DatabaseWaits), true
}

func (s *sampler) readCPU() cputime.Usage {
	usage, err := s.cpu.Read()
	if errors.Is(err, cputime.ErrEnded) {
		// A restarted app has another id, and should not be left unwatched.
		s.options.Logger.Warn("watching the host's CPU from now on", "cause", err)
		s.cpu, _ = openCPU(s.machine, CPU{}, 0) // The host always opens.
		usage, err = s.cpu.Read()
	}
	s.logChange(SignalCPU, err)
	s.cores = usage.Cores
	return usage
}

func (s *sampler) readNetwork(now time.Time) link.Usage {
	usage, err := s.network.Read(now)
	s.logChange(SignalNetwork, err)
	s.networkWatched = usage.Capacity > 0
	return usage
}

func (s *sampler) logChange(signal Signal, err error) {
	switch which := slog.String("signal", string(signal)); {
	case err != nil && !s.failing[signal]:
		s.options.Logger.Warn("a load signal cannot be read, and counts as idle", which, "cause", err)
	case err == nil && s.failing[signal]:
		s.options.Logger.Info("a load signal can be read again", which)
	}
	s.failing[signal] = err != nil
}
