package main

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/internal/servers"
)

// A process that works now and then makes the load, so that the crowd can be small and the app idle.
const fidget = "while :; do sleep 0.02; done"

func TestALoneNodeTurnsAwayWhatItsAppCannotServe(t *testing.T) {
	t.Parallel()
	var served, renders atomic.Int64
	var worker sync.Mutex
	app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		worker.Lock()
		defer worker.Unlock()
		time.Sleep(20 * time.Millisecond)
		served.Add(1)
		if r.URL.Path == "/page" {
			w.Header().Set("Cache-Control", "max-age=600")
			fmt.Fprint(w, renders.Add(1))
		}
	}))
	defer app.Close()
	load, err := servers.Start(exec.Command("sh", "-c", fidget), t.TempDir()+"/log")
	if err != nil {
		t.Fatal(err)
	}
	defer load.Kill()
	n := newNode(t, loopback{}, "news").with(settings{"http.upstream": app.URL, "load.cpu": fmt.Sprint("pid:", load.PID()), "load.cores": "0.001"}).run()
	n.awaitLog("nobody is left to recruit")

	var admitted, refused atomic.Int64
	count := func(a answer) answer {
		switch {
		case a.status == http.StatusOK && !strings.Contains(a.header.Get("Cache-Status"), "hit"):
			admitted.Add(1)
		case a.status == http.StatusServiceUnavailable && a.header.Get("Retry-After") != "" && strings.Contains(a.body, `http-equiv="refresh"`):
			refused.Add(1)
		case a.status != http.StatusOK:
			t.Errorf("got %+v", a)
		}
		return a
	}
	ask := func(request string, headers ...string) answer { return count(visit(n.on, n.addr, request, headers...)) }
	ask("GET /page")
	var crowd sync.WaitGroup
	var gone atomic.Bool
	leave := func() { gone.Store(true); crowd.Wait() }
	defer leave()
	for range 100 {
		crowd.Go(func() {
			for ; !gone.Load(); time.Sleep(300 * time.Millisecond) {
				ask("GET /search", "Cookie: _ga=1")
			}
		})
	}
	eventually(t, "the crowd is being turned away", func() bool { return refused.Load() > 50 })
	for range 3 {
		for request, header := range map[string]string{"POST /comment": newsHost, "GET /account": "Cookie: _ga=1; sid=2"} {
			if a := ask(request, header); a.status != http.StatusOK {
				t.Errorf("%s got %+v", request, a)
			}
		}
	}
	if a := ask("GET /page"); a.body != "1" {
		t.Errorf("a cached page got %+v", a)
	}
	var unlucky string
	eventually(t, "a page that could be cached is refused", func() bool {
		unlucky = fmt.Sprint("GET /page?", served.Load(), "-", refused.Load())
		return ask(unlucky).status == http.StatusServiceUnavailable
	})

	leave()
	if a := ask(unlucky); a.status != http.StatusOK {
		t.Errorf("the refusal was kept: %+v", a)
	}
	if served.Load() != admitted.Load() {
		t.Errorf("the app served %d requests, and %d were admitted", served.Load(), admitted.Load())
	}
}
