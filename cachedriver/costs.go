package cachedriver

import "time"

// maxShapes keeps a driver's report within one message.
const maxShapes = 100

// Shape is what the statements that differ only in their literals have cost.
type Shape struct {
	Text                   string        // with ? for each literal
	Hits, Misses, Bypasses uint64        // counted while active
	Sent                   uint64        // to the database, active or not
	Derived, Partial       uint64        // as in Stats
	Wait                   time.Duration // for those
	Uncached               string        // the latest reason why it was not cached, as a clause; may be empty
}

// Costliest lists up to limit shapes, and 100 at most, of the proxy and of the drivers that are linked now.
func (c *Cache) Costliest(limit int) (shapes []Shape) {
	for _, cost := range c.hub.Costliest(min(max(limit, 0), maxShapes)) {
		shapes = append(shapes, Shape(cost))
	}
	return shapes
}
