package main

import (
	"strings"
	"testing"
	"time"
)

func TestASpikeTurnsCachingOnAndABlipDoesNot(t *testing.T) {
	t.Parallel()
	app := startApp(t, loopback{}, "news", "mysql", "/")
	n := newNode(t, loopback{}, "news").with(smallHost(app)).run()
	// A level is a median over 3.25 s, so whatever a rise can do, it has done by then.
	staysCalm := func(when string) {
		t.Helper()
		since := time.Now()
		n.await("the watch is over", func(s status) bool {
			if !calm(s) {
				t.Fatalf("%s: %+v", when, s)
			}
			return time.Since(since) > 4*time.Second
		})
	}
	staysCalm("before any load")
	for began := time.Now(); time.Since(began) < 500*time.Millisecond; {
		n.ask("GET /burn")
	}
	staysCalm("after a blip")

	// The crowd leaves after 3 s, so a node that needs more of it never switches.
	began := time.Now()
	crowd := overload(t, loopback{}, n)
	defer time.AfterFunc(3*time.Second, crowd.stop).Stop()
	n.await("both caches are on", func(s status) bool { return s.Queries.Active && s.Pages.Active })
	t.Logf("caching was on %v after the crowd came", time.Since(began).Round(10*time.Millisecond))
	n.await("all is calm again", calm)
	if log := n.log(); strings.Count(log, `msg="caching on"`) != 1 {
		t.Errorf("caching should have come on once:\n%s", log)
	}
}
