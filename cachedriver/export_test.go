package cachedriver

import "github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic"

// Ways counts the proxy's answers that the semantic cache made, by how it came by them.
func (c *Cache) Ways() (counts [semantic.WayCount]uint64) {
	for way := range counts {
		counts[way] = c.engine.Meter.Ways[way].Load()
	}
	return counts
}

// RowsSize is the memory that the semantic cache takes.
func (c *Cache) RowsSize() uint64 { return c.engine.Semantic.Size() }
