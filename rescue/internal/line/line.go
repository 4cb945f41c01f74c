// Package line makes requests wait for their turn at an overloaded app. A request that waits here
// costs far less than one that waits inside the app, which leaves the node the time to steer.
package line

import (
	"container/list"
	"context"
	"sync"
	"time"
)

const (
	// places is how many requests the app works on at once.
	places = 64
	// A request that the app has held for this long may be a long poll, and gives up its place.
	longestTurn = 2 * time.Second
	// A visitor who has waited this long may give up before the page is made. Serving such visitors
	// first would make everybody behind them as late.
	lateAfter = 3 * time.Second
)

// Line holds nobody back until SetOverloaded. It is as long as its callers are many.
type Line struct {
	mu         sync.Mutex
	overloaded bool
	taken      int
	// Both hold *waiter, oldest first.
	prompt, late list.List
}

type waiter struct {
	came    time.Time
	called  chan struct{}
	queue   *list.List // nil once called
	element *list.Element
}

func (w *waiter) moveTo(queue *list.List) {
	if w.queue != nil {
		w.queue.Remove(w.element)
	}
	if w.queue = queue; queue != nil {
		w.element = queue.PushBack(w)
	}
}

// SetOverloaded starts holding requests back, or lets them all through.
func (l *Line) SetOverloaded(overloaded bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.overloaded = overloaded
	l.callNext()
}

// Wait returns at the caller's turn, which it ends by calling done.
func (l *Line) Wait(ctx context.Context) (done func(), err error) {
	w := l.join()
	if w == nil {
		return func() {}, nil
	}
	select {
	case <-w.called:
	case <-ctx.Done():
		l.leave(w)
		return nil, ctx.Err()
	}
	timer := time.AfterFunc(longestTurn, func() { l.leave(w) })
	return func() {
		if timer.Stop() {
			l.leave(w)
		}
	}, nil
}

func (l *Line) join() *waiter {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.overloaded {
		return nil
	}
	w := &waiter{came: time.Now(), called: make(chan struct{})}
	w.moveTo(&l.prompt)
	l.callNext()
	return w
}

func (l *Line) leave(w *waiter) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if w.queue == nil {
		l.taken--
	}
	w.moveTo(nil)
	l.callNext()
}

func (l *Line) callNext() {
	for l.prompt.Len()+l.late.Len() > 0 && (l.taken < places || !l.overloaded) {
		w := l.next()
		w.moveTo(nil)
		l.taken++
		close(w.called)
	}
}

// next is the first who is not late, or else the least late.
func (l *Line) next() *waiter {
	for l.prompt.Len() > 0 {
		w := l.prompt.Front().Value.(*waiter)
		if time.Since(w.came) < lateAfter {
			return w
		}
		w.moveTo(&l.late)
	}
	return l.late.Back().Value.(*waiter)
}
