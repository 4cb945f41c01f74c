package node

import (
	"github.com/dotslash-sidecar/dotslash/cachedriver"
	"github.com/dotslash-sidecar/dotslash/loadmon"
	"github.com/dotslash-sidecar/dotslash/rescue"
	"github.com/dotslash-sidecar/dotslash/sidecar/internal/admin"
	"github.com/dotslash-sidecar/dotslash/sidecar/internal/config"
	"github.com/dotslash-sidecar/dotslash/sidecar/internal/pages"
	"github.com/dotslash-sidecar/dotslash/sidecar/internal/sites"
)

// situation is everything that decides what the caches do.
type situation struct {
	config  *config.Config
	modes   admin.Modes // the config's, until the operator sets others
	reading loadmon.Reading
	needed  bool // the on-demand rule wants the own site cached
	// configFailure is why the file on disk is not in force.
	configFailure string
}

func modesOf(c *config.Config) admin.Modes {
	return admin.Modes{Queries: c.Queries.Mode, Pages: c.Pages.Mode}
}

func (s situation) active(mode config.Mode) bool {
	return mode == config.On || mode == config.Auto && s.needed
}

func (s situation) policy() sites.Policy {
	queries := s.config.Queries
	return sites.Policy{
		Queries: cachedriver.Policy{
			Active: s.active(s.modes.Queries), TTL: queries.TTL, Invalidation: queries.Invalidation,
			Precision: queries.Precision, InTransactions: queries.InTransactions, StaleIfError: queries.StaleIfError, Semantic: queries.Semantic,
		},
		Pages:    pages.Policy{Active: s.active(s.modes.Pages), DefaultTTL: s.config.Pages.DefaultTTL, Rules: s.config.PageRules()},
		Rationed: s.needed,
		Budget:   s.config.HTTP.BypassBudget,
	}
}

// parameters are what rescuers are told.
func (s situation) parameters() rescue.Parameters {
	return rescue.Parameters{
		CacheQueries:   s.modes.Queries != config.Off,
		TTL:            s.config.Queries.TTL,
		Invalidation:   string(s.config.Queries.Invalidation),
		InTransactions: string(s.config.Queries.InTransactions),
		StaleIfError:   s.config.Queries.StaleIfError,
		Semantic:       s.config.Queries.Semantic,
		CachePages:     s.modes.Pages != config.Off,
		PageTTL:        s.config.Pages.DefaultTTL,
		PageRules:      s.config.PageRules().Encode(),
	}
}

// reconfigured keeps a mode that the operator set by command, unless the config's own has changed.
func (s situation) reconfigured(c *config.Config) situation {
	if c.Queries.Mode != s.config.Queries.Mode {
		s.modes.Queries = c.Queries.Mode
	}
	if c.Pages.Mode != s.config.Pages.Mode {
		s.modes.Pages = c.Pages.Mode
	}
	s.config = c
	return s
}
