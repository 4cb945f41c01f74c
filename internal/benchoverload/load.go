package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	patience     = 3 * time.Second
	sessionEvery = 50
	busyVisitors = 4
)

type visit struct {
	due, took     time.Duration // due is since the load began, and took since due
	session       bool
	good, refused bool
}

type visits []visit

type recorder struct {
	url   string
	began time.Time
	asked atomic.Int64

	mu     sync.Mutex
	visits visits
}

// openLoop sends visitors at random times, whatever has become of the earlier ones.
func openLoop(ctx context.Context, url string, perSecond float64, length time.Duration) visits {
	r, random := &recorder{url: url, began: time.Now()}, rand.New(rand.NewPCG(1, 1))
	var visitors sync.WaitGroup
	for i, next := 1, time.Duration(0); next < length && ctx.Err() == nil; i++ {
		v := visit{due: next, session: i%sessionEvery == 0}
		time.Sleep(v.due - time.Since(r.began))
		visitors.Go(func() { r.visit(ctx, v) })
		next += time.Duration(random.ExpFloat64() / perSecond * float64(time.Second))
	}
	visitors.Wait()
	return r.visits
}

// closedLoop keeps the app busy without a queue, which shows its capacity.
func closedLoop(ctx context.Context, url string, length time.Duration) visits {
	r := &recorder{url: url, began: time.Now()}
	var visitors sync.WaitGroup
	for range busyVisitors {
		visitors.Go(func() {
			for time.Since(r.began) < length && ctx.Err() == nil {
				r.visit(ctx, visit{due: time.Since(r.began)})
			}
		})
	}
	visitors.Wait()
	return r.visits
}

func (r *recorder) visit(ctx context.Context, v visit) {
	ctx, cancel := context.WithDeadline(ctx, r.began.Add(v.due+patience))
	defer cancel()
	status, page := fetch(ctx, fmt.Sprint(r.url, "?story=", r.asked.Add(1)%stories), v.session)
	v.took = time.Since(r.began) - v.due
	v.good = status == http.StatusOK && bytes.HasSuffix(page, []byte(pageEnd))
	v.refused = status == http.StatusServiceUnavailable
	r.mu.Lock()
	defer r.mu.Unlock()
	r.visits = append(r.visits, v)
}

// fetch uses a connection of its own, as a new visitor does. The status is 0 if no whole answer came.
func fetch(ctx context.Context, url string, session bool) (status int, page []byte) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return 0, nil
	}
	if session {
		request.Header.Set("Cookie", "PHPSESSID=1")
	}
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		return 0, nil
	}
	defer response.Body.Close()
	if page, err = io.ReadAll(response.Body); err != nil {
		return 0, nil
	}
	return response.StatusCode, page
}

type tally struct {
	offered, good, refused int
	sessions, goodSessions int
	median                 time.Duration // of the good
}

// tally counts the visits that were due in a stretch of time.
func (vs visits) tally(from, to time.Duration) (t tally) {
	var times []time.Duration
	for _, v := range vs {
		if v.due < from || v.due >= to {
			continue
		}
		t.offered++
		if v.session {
			t.sessions++
		}
		if v.refused {
			t.refused++
		}
		if v.good {
			times = append(times, v.took)
		}
		if v.good && v.session {
			t.goodSessions++
		}
	}
	if t.good = len(times); t.good > 0 {
		slices.Sort(times)
		t.median = times[t.good/2]
	}
	return t
}
