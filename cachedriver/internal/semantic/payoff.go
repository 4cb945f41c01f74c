package semantic

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/maypok86/otter/v2"
)

const (
	maxAccounts = 8192
	// A balance is in executions of the shape: 1 is all that one costs the database.
	trialBalance, fullBalance = 16, 64
	// A shape whose balance runs out rests for so many misses, and twice as long each time.
	firstRest, longestRest = 64, 16384
	// leastLoss is charged for a miss that was fetched wider, or declined.
	leastLoss = 1.0 / 8
)

// account says whether deriving pays for one shape.
type account struct {
	resting atomic.Int64 // misses still to pass by

	mu      sync.Mutex
	balance float64
	rest    int64
}

type accounts struct {
	*otter.Cache[uint64, *account]
}

func newAccounts() accounts {
	return accounts{otter.Must(&otter.Options[uint64, *account]{MaximumSize: maxAccounts})}
}

func (all accounts) of(shape uint64) *account {
	a, known := all.GetIfPresent(shape)
	if !known {
		a, _ = all.SetIfAbsent(shape, &account{balance: trialBalance, rest: firstRest})
	}
	return a
}

func (a *account) tries() bool { return a.resting.Load() <= 0 || a.resting.Add(-1) < 0 }

func (a *account) add(gain float64) {
	a.mu.Lock()
	defer a.mu.Unlock()
	switch a.balance = min(a.balance+gain, fullBalance); {
	case a.balance == fullBalance:
		a.rest = firstRest
	case a.balance < 0:
		a.resting.Store(a.rest)
		a.balance, a.rest = trialBalance, min(2*a.rest, longestRest)
	}
}

// attempt is what a derivation cost.
type attempt struct {
	answered, whole bool
	price           time.Duration // of the statement, to the database
	waited, worked  time.Duration
}

// gain is bounded, so that one stall does not decide. Our own time counts half: a crowd's limit is the database.
func (a attempt) gain() float64 {
	share := func(spent time.Duration) float64 { return float64(spent) / float64(max(a.price, 1)) }
	switch {
	case !a.answered:
		return -min(1, leastLoss+share(a.waited+a.worked/2))
	case a.whole:
		return -min(1, leastLoss+share(a.worked/2))
	}
	return max(-1, 1-share(a.waited+a.worked/2))
}

// settle also credits the shapes that fetched the rows, which may never derive anything themselves.
func (d *derivation) settle(answered bool, took time.Duration) {
	gain := attempt{answered, d.way == Fetched, d.price(), d.waited, took - d.waited}.gain()
	d.accounts.of(d.ask.Shape.Serial).add(gain)
	for _, p := range d.used {
		if gain > 0 && p.Shape != d.ask.Shape.Serial {
			d.accounts.of(p.Shape).add(gain / float64(len(d.used)))
		}
	}
	if gain > 0 && d.way == LookedUp {
		d.appetite.reward(d.q)
	}
}
