package heap

import (
	"fmt"
	"runtime"
	"runtime/metrics"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

func TestThePaceFollowsTheCachesShareOfTheHeap(t *testing.T) {
	t.Setenv("GOGC", "")
	held := make([]byte, 64<<20)
	var cached atomic.Uint64
	go Govern(t.Context(), cached.Load)
	for _, step := range []struct{ cached, want uint64 }{{64 << 20, 25}, {26 << 20, 70}, {0, 100}} {
		cached.Store(step.cached)
		testbed.Eventually(t, 10*time.Second, func() error {
			runtime.GC()
			pace := []metrics.Sample{{Name: "/gc/gogc:percent"}}
			if metrics.Read(pace); pace[0].Value.Uint64() != step.want {
				return fmt.Errorf("the pace is %d, want %d", pace[0].Value.Uint64(), step.want)
			}
			return nil
		})
	}
	runtime.KeepAlive(held)
}
