package node

import (
	"cmp"
	"slices"

	"github.com/dotslash-sidecar/dotslash/cachedriver"
	"github.com/dotslash-sidecar/dotslash/rescue"
	"github.com/dotslash-sidecar/dotslash/sidecar/internal/admin"
	"github.com/dotslash-sidecar/dotslash/sidecar/internal/pages"
	"github.com/dotslash-sidecar/dotslash/sidecar/internal/sites"
	"github.com/dotslash-sidecar/dotslash/sidecar/internal/version"
)

// Status describes the node at present.
func (n *Node) Status() admin.Status {
	now, community := n.situation(), n.rescue.Status()
	own, refused := n.ownStats()
	rescued, _ := n.rescue.Relief()
	status := admin.Status{
		Name:         now.config.Name,
		State:        community.State,
		Cause:        community.Cause,
		Draining:     n.draining.Load(),
		Drill:        community.Drill,
		Version:      version.String(),
		Load:         now.loadStatus(),
		Queries:      now.queryStatus(own.Queries),
		Pages:        now.pageStatus(own.Pages, n.pages.Size()),
		Requests:     admin.Requests{App: own.Served, Rescued: rescued, Refused: refused, ReloadsOverBudget: own.RefusedReloads},
		SteeredShare: community.SteeredShare,
		Rescuers:     []admin.Rescuer{},
		Origins:      []admin.Origin{},

		RecruitingFailure: community.RecruitingFailure,
		UpdateFailure:     community.UpdateFailure,
		Exhausted:         community.Exhausted,
		ConfigFailure:     now.configFailure,
	}
	for _, rescuer := range community.Rescuers {
		status.Rescuers = append(status.Rescuers, rescuerStatus(rescuer))
	}
	for _, origin := range community.Origins {
		status.Origins = append(status.Origins, originStatus(origin, n.guests.Stats(origin.Name)))
	}
	for _, member := range n.queries.Group() {
		status.Queries.Group = append(status.Queries.Group, admin.Member(member))
	}
	status.Queries.Present = now.config.MySQL.Listen != "" || own.Queries.Drivers > 0 || own.Queries.Queries > 0
	status.Pages.Present = now.config.HasFront() && now.config.HTTP.Upstream != nil
	status.Why = status.Explain(now.needed)
	return status
}

func (s situation) loadStatus() admin.Load {
	r := s.reading
	return admin.Load{
		Level: r.Level, Region: r.Region, Signal: r.Signal, Unaided: r.Unaided,
		CPU: r.CPU, Cores: r.Cores, Network: r.Network, NetworkWatched: r.NetworkWatched, Database: r.Database,
		Lower: float64(s.config.Load.Lower), Upper: float64(s.config.Load.Upper),
	}
}

func (s situation) queryStatus(stats cachedriver.Stats) admin.Queries {
	p := s.policy().Queries
	return admin.Queries{
		Active: p.Active, Mode: s.modes.Queries, QueryCounts: queryCounts(stats),
		TTLSeconds: p.TTL.Seconds(), Invalidation: string(p.Invalidation), Drivers: stats.Drivers, StaleHits: stats.Stale,
		SavedSeconds: stats.Saved.Seconds(), Suspended: stats.Suspended, Binlog: s.config.Queries.Binlog,
		Semantic: p.Semantic, Derivations: admin.Derivations{Derived: stats.Derived, Partial: stats.Partial},
	}
}

func (s situation) pageStatus(stats pages.Stats, size uint64) admin.Pages {
	p := s.policy().Pages
	return admin.Pages{
		Active: p.Active, Mode: s.modes.Pages, Counts: pageCounts(stats), DefaultTTLSeconds: p.DefaultTTL.Seconds(), Bytes: size,
		InvalidatedBy: worstCulprits(stats.Invalidated),
	}
}

func worstCulprits(invalidated map[string]uint64) []admin.Culprit {
	const shown = 10
	culprits := []admin.Culprit{}
	for table, count := range invalidated {
		culprits = append(culprits, admin.Culprit{Table: table, Pages: count})
	}
	slices.SortFunc(culprits, func(a, b admin.Culprit) int {
		return cmp.Or(cmp.Compare(b.Pages, a.Pages), cmp.Compare(a.Table, b.Table))
	})
	return culprits[:min(len(culprits), shown)]
}

func queryCounts(s cachedriver.Stats) admin.QueryCounts {
	return admin.QueryCounts{
		Counts:   admin.Counts{Hits: s.Hits, Misses: s.Misses, Bypasses: s.Bypasses, BypassReasons: s.BypassReasons},
		Database: s.Queries,
	}
}

func pageCounts(s pages.Stats) admin.Counts {
	counts := admin.Counts{Hits: s.Hits, Misses: s.Misses, Bypasses: s.Bypasses, BypassReasons: map[string]uint64{}}
	for reason, count := range s.BypassReasons {
		counts.BypassReasons[string(reason)] = count
	}
	return counts
}

func rescuerStatus(r rescue.RescuerStatus) admin.Rescuer {
	return admin.Rescuer{
		Name: r.Name, Fingerprint: r.Fingerprint, Address: r.Address, Alias: r.Alias,
		GrantCores: r.Grant, Load: r.Load, DNS: r.DNS, Redirect: r.Redirect, Forward: r.Forward, Renders: r.Renders, Requests: r.Requests,
		Trouble: r.Trouble,
	}
}

func originStatus(o rescue.OriginStatus, stats sites.GuestStats) admin.Origin {
	origin := admin.Origin{
		Name: o.Name, Fingerprint: o.Fingerprint, Hostnames: o.Hostnames, GrantCores: o.Grant,
		TTLSeconds: o.Parameters.TTL.Seconds(), Invalidation: o.Parameters.Invalidation, Serving: admin.ServingProxy,
		Queries: queryCounts(stats.Queries), Pages: pageCounts(stats.Pages), ReloadsOverBudget: stats.RefusedReloads,
		Refused: stats.Refused,
	}
	if stats.FromStandby {
		origin.Serving = admin.ServingStandby
	} else if o.Replica {
		origin.Serving = admin.ServingReplica
	}
	return origin
}
