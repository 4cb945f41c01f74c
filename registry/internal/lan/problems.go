package lan

import (
	"log/slog"
	"sync"
)

type problem string

const (
	noLinks      problem = "mDNS has no network; only static peers are known"
	cannotAnswer problem = "mDNS cannot advertise this node"
	cannotAsk    problem = "mDNS cannot look for peers; add a route for 224.0.0.0/4, or list static peers"
)

// problems logs each problem once, until it has gone away.
type problems struct {
	logger *slog.Logger

	mu      sync.Mutex
	present map[problem]bool
}

// report takes a nil cause to mean that the problem is absent.
func (p *problems) report(which problem, cause error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if cause != nil && !p.present[which] {
		p.logger.Warn(string(which), "cause", cause)
	}
	p.present[which] = cause != nil
}
