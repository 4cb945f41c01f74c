package cachedriver_test

import (
	"io"
	"slices"
	"testing"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/wire"
)

// The count is the whole process's, so the client here allocates nothing either.
func TestAHitAllocatesNothing(t *testing.T) {
	for _, dialect := range dialects {
		n := newNode(t, on)
		c := (&tape{node: n, address: n.proxy, dialect: dialect}).dial()
		for _, payload := range [][]byte{
			append([]byte{byte(wire.ComQuery)}, readOne...),
			slices.Concat([]byte{byte(wire.ComExecute)}, c.prepare(byID).id, []byte{0, 1, 0, 0, 0}, integer(1)),
		} {
			for range 3 {
				c.write(0, payload)
				c.receive("", wire.ExpectResults)
			}
			var command wire.Writer
			command.Packet(payload)
			reply := make([]byte, c.lastSize)
			const runs = 500
			before := n.Stats().Hits
			allocations := testing.AllocsPerRun(runs, func() {
				_, _ = c.conn.Write(command.Bytes())
				_, _ = io.ReadFull(c.conn, reply)
			})
			if hits := n.Stats().Hits - before; allocations > 0 || hits < runs {
				t.Errorf("%q in dialect %#x: %d hits, with %v allocations each", payload, dialect, hits, allocations)
			}
		}
	}
}
