package semantic

import (
	"testing"
	"time"
)

func TestAShapeRestsEverLongerUntilItPays(t *testing.T) {
	a := newAccounts().of(1)
	rest := func() (passed int) {
		for a.tries() {
			a.add(attempt{answered: true, whole: true, price: time.Millisecond}.gain())
		}
		for passed = 1; !a.tries(); passed++ {
		}
		return passed
	}
	if first, second := rest(), rest(); first != firstRest || second != 2*firstRest {
		t.Errorf("it rested for %d and %d misses", first, second)
	}
	for range fullBalance {
		a.add(attempt{answered: true, price: time.Millisecond, waited: 100 * time.Microsecond}.gain())
	}
	if again := rest(); again != firstRest {
		t.Errorf("after it had paid, it rested for %d misses", again)
	}
}

func TestARemainderAsDearAsTheWholeIsALoss(t *testing.T) {
	if gain := (attempt{answered: true, price: time.Millisecond, waited: time.Millisecond, worked: time.Microsecond}).gain(); gain >= 0 {
		t.Errorf("it gained %v", gain)
	}
}
