package rubbos

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/dotslash-sidecar/dotslash/rubbos/internal/nodes"
)

func TestASilentSidecarIsReportedOnce(t *testing.T) {
	var down [2]atomic.Bool
	var addrs []string
	for i := range down {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			if down[i].Load() {
				panic(http.ErrAbortHandler)
			}
			fmt.Fprintf(w, `{"name": "node%d", "state": "normal"}`, i)
		}))
		defer server.Close()
		addrs = append(addrs, server.Listener.Addr().String())
	}
	watcher, silent := nodes.NewWatcher(addrs), silences{}
	for i, poll := range []struct {
		first, second bool
		want          []string
	}{
		{false, false, nil},
		{true, false, []string{"no sidecar answers at " + addrs[0]}},
		{true, false, nil},
		{true, true, []string{"no sidecar answers at " + addrs[1]}},
		{false, true, []string{"the sidecar node0 answers again"}},
		{true, true, []string{"no sidecar answers at " + addrs[0]}},
	} {
		down[0].Store(poll.first)
		down[1].Store(poll.second)
		if got := silent.update(watcher.Poll(t.Context())); !slices.EqualFunc(got, poll.want, strings.HasPrefix) {
			t.Errorf("poll %d: got %q, want %q", i, got, poll.want)
		}
	}
}
