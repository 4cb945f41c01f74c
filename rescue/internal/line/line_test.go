package line

import (
	"context"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

// fill takes every place of an overloaded line, and returns what frees one.
func fill(t *testing.T, l *Line) (done func()) {
	l.SetOverloaded(true)
	began := time.Now()
	for range places {
		done = enter(t, l)
	}
	if waited := time.Since(began); waited > 0 {
		t.Fatalf("waited %v for a free place", waited)
	}
	return done
}

func enter(t *testing.T, l *Line) (done func()) {
	done, err := l.Wait(t.Context())
	if err != nil {
		t.Error(err)
	}
	return done
}

func TestWhatEndsAWait(t *testing.T) {
	for name, c := range map[string]struct {
		after func(l *Line, done func())
		want  time.Duration
	}{
		"an answer":      {func(_ *Line, done func()) { done() }, time.Second},
		"the load falls": {func(l *Line, _ func()) { l.SetOverloaded(false) }, time.Second},
		"long polls":     {func(*Line, func()) {}, longestTurn},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var l Line
				done, began := fill(t, &l), time.Now()
				time.AfterFunc(time.Second, func() { c.after(&l, done) })
				enter(t, &l)
				if waited := time.Since(began); waited != c.want {
					t.Errorf("waited %v, want %v", waited, c.want)
				}
			})
		})
	}
}

func TestNobodyWaitsAtNormalLoad(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var l Line
		for range 10 * places {
			enter(t, &l)
		}
		fill(t, &l)
	})
}

func TestVisitorWhoLeavesKeepsNoPlace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var l Line
		fill(t, &l)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if _, err := l.Wait(ctx); !errors.Is(err, context.DeadlineExceeded) {
			t.Fatalf("got %v", err)
		}
		time.Sleep(longestTurn)
		fill(t, &l)
	})
}

func TestLateVisitorsGoLast(t *testing.T) {
	var l Line
	now := time.Now()
	for _, minutes := range []time.Duration{-2, -1, 1, 2} {
		(&waiter{came: now.Add(minutes * time.Minute)}).moveTo(&l.prompt)
	}
	var got []float64
	for range 4 {
		w := l.next()
		w.moveTo(nil)
		got = append(got, w.came.Sub(now).Minutes())
	}
	if want := []float64{1, 2, -1, -2}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
