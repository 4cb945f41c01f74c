package scenarios

import (
	"context"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"
)

// checkDistance proves the story's premises: a round trip of 400 ms, and a clock that is off.
func checkDistance(n *node) {
	n.t.Helper()
	began := time.Now()
	conn, err := n.visitor.DialContext(n.t.Context(), "tcp", n.ip+":80")
	must(n.t, err)
	roundTrip := time.Since(began)
	conn.Close()
	date, err := http.ParseTime(get(n.host, "http://"+adminAddr+"/healthz").header.Get("Date"))
	must(n.t, err)
	if off := time.Until(date); roundTrip < 400*time.Millisecond || (off-n.skew).Abs() > 10*time.Second {
		n.t.Fatalf("%s is a round trip of %v away, and its clock is off by %v", n.name, roundTrip, off)
	}
}

// keepWriting sets the value to the present time five times a second, past every sidecar. It returns
// a function that tells by when a value had been replaced.
func keepWriting(t *testing.T, db *facts) (replacedBy func(value time.Time) time.Time) {
	var mu sync.Mutex
	var writes []answer
	startCrowd(t, 5, func(context.Context, int) answer {
		mu.Lock()
		defer mu.Unlock()
		now := time.Now()
		if _, err := db.direct.Exec("UPDATE news.facts SET value = ?", now.UnixNano()); err != nil {
			t.Error(err)
		}
		writes = append(writes, answer{sent: now, took: time.Since(now)})
		return answer{}
	})
	return func(value time.Time) time.Time {
		mu.Lock()
		defer mu.Unlock()
		for _, write := range writes {
			if write.sent.UnixNano() > value.UnixNano() {
				return write.sent.Add(write.took)
			}
		}
		return time.Now()
	}
}

func TestDelayAndWrongClocks(t *testing.T) {
	c := newCommunity(t, 5)
	db := startFacts(t)
	origin := c.site("news").with(settings{"queries.ttl": pageTTL.String()})
	proxies, standbys := []*node{c.node("proxy-ahead"), c.node("proxy-behind")}, []*node{c.node("standby-ahead"), c.node("standby-behind")}
	rescuers := slices.Concat(proxies, standbys)
	var addresses []string
	for i, rescuer := range rescuers {
		rescuer.skew = []time.Duration{time.Minute, -time.Minute}[i%2]
		must(t, rescuer.host.Delay(200*time.Millisecond, rescuer.dir))
		addresses = append(addresses, rescuer.ip)
	}
	for _, proxy := range proxies {
		proxy.run()
	}
	origin.withStandbys(db, standbys...).with(settings{"peers.static": strings.Join(addresses, ",")}).run()
	for _, rescuer := range rescuers {
		checkDistance(rescuer)
	}
	origin.chores(2)
	origin.awaitSteering(rescuers...)

	// These visitors are on the rescuer's own host, so that no transit hides a late answer.
	type watch struct {
		at         *node
		path       string
		staleSince func(value time.Time) time.Time
		*crowd
	}
	rendered, replacedBy := func(value time.Time) time.Time { return value }, keepWriting(t, db)
	var watches []watch
	for i := range 2 {
		watches = append(watches, watch{proxies[i], "/page", rendered, nil}, watch{proxies[i], "/expiring", rendered, nil}, watch{standbys[i], "/row", replacedBy, nil})
	}
	for i, w := range watches {
		watches[i].crowd = startCrowd(t, 4, func(ctx context.Context, _ int) answer {
			return send(ctx, oneShot(w.at.host), http.MethodGet, "http://"+w.at.ip+w.path, "Host: "+origin.hostname())
		})
	}
	losses := strings.Count(origin.log(), "rescuer gone")
	throughout(t, form(15*time.Second, 2*time.Minute), func() {
		s := origin.status()
		if slices.ContainsFunc(rescuers, func(n *node) bool { return !s.steersTo(n) }) || strings.Count(origin.log(), "rescuer gone") > losses {
			t.Errorf("a lease or its steering has lapsed: %+v", s)
		}
	})

	for _, w := range watches {
		answers, stalest := w.since(time.Time{}), time.Duration(0)
		allServed(t, answers)
		for _, a := range slices.DeleteFunc(answers, func(a answer) bool { return !a.ok() }) {
			value, err := strconv.ParseInt(a.body, 10, 64)
			must(t, err)
			stalest = max(stalest, a.sent.Sub(w.staleSince(time.Unix(0, value))))
		}
		t.Logf("%s at %s was at most %v stale", w.path, w.at.name, stalest.Round(10*time.Millisecond))
		if stalest > pageTTL {
			t.Errorf("the TTL is %v", pageTTL)
		}
	}
	for i := range 2 {
		if pages, queries := proxies[i].status().Origins[0].Pages, standbys[i].status().Origins[0].Queries; pages.Hits == 0 || queries.Hits == 0 {
			t.Errorf("a cache was never hit: pages %+v, queries %+v", pages, queries)
		}
	}
}
