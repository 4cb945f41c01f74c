// Package heap keeps the process near the size of its caches. Left alone, Go lets a heap grow to
// twice what is live, and so a full cache would take twice the memory that the operator gave it.
package heap

import (
	"context"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// cacheGrowth is the room for garbage that cached bytes earn. All else earns as much as its size.
const cacheGrowth = 0.25

// Govern sets the collector's pace after each collection, until ctx ends. GOGC overrides it.
func Govern(ctx context.Context, cached func() uint64) {
	if os.Getenv("GOGC") != "" {
		return
	}
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	collected := make(chan struct{}, 1)
	for pace := 100; ; {
		runtime.AddCleanup(new(*byte), func(done chan struct{}) { done <- struct{}{} }, collected)
		select {
		case <-collected:
			metrics.Read(live)
			if next := percent(live[0].Value.Uint64(), cached()); next != pace {
				pace = next
				debug.SetGCPercent(pace)
			}
		case <-ctx.Done():
			return
		}
	}
}

// percent moves in steps of five, since every change stops the world.
func percent(live, cached uint64) int {
	share := min(float64(cached)/float64(max(live, 1)), 1)
	return 5 * int(20*(1-share*(1-cacheGrowth))+0.5)
}
