package catalog

import (
	"context"
	"time"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
)

// Relayed is a Catalog as the Source of drivers and rescuers. They ask when the node is at its
// busiest, so what it knows already is not read again.
type Relayed struct {
	*Catalog
	// TTL is zero while DDL may go unheard.
	TTL func() time.Duration
}

// Describe implements Source.
func (r Relayed) Describe(ctx context.Context, name statement.Name) (*Table, error) {
	if r.source == nil {
		return nil, nil
	}
	began, ttl := mono.Now(), r.TTL()
	if known, ok := r.current(key{Name: name}, ttl); ok && ttl > 0 && known.table.Kind != Missing {
		return known.table, nil
	}
	table, err := r.source.Describe(ctx, name)
	if err == nil && table != nil {
		r.known.Set(key{Name: name}, described{table, began})
	}
	return table, err
}
