package emulator

import (
	"maps"
	"sync"
	"time"
)

// maxServers bounds what a site's redirects can make us remember.
const maxServers = 1024

// servers notes when each address first delivered a page.
type servers struct {
	mu    sync.Mutex
	first map[string]time.Duration
}

func (s *servers) add(address string, at time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.first == nil {
		s.first = map[string]time.Duration{}
	}
	if _, known := s.first[address]; !known && len(s.first) < maxServers {
		s.first[address] = at
	}
}

func (s *servers) all() map[string]time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	return maps.Clone(s.first)
}
