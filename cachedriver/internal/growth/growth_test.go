package growth

import (
	"slices"
	"testing"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/stamps"
)

func TestWhatIsForgottenIsNotPassedOver(t *testing.T) {
	var ledger Ledger
	var table stamps.Table
	slot, before := stamps.Named("t"), mono.Now()
	insert := func(into stamps.Slot, key int64) {
		table.Open(into)
		ledger.Close(&table, Write{Written: stamps.Set{into}, Grown: stamps.Set{into}, Inserts: []Insert{{into, key}}})
	}
	insert(slot, 7)
	insert(slot, 7)
	if keys, complete := ledger.Since(slot, before); !complete || !slices.Equal(keys, []int64{7}) || table.Motion(stamps.Set{slot}, before) != stamps.Grown {
		t.Errorf("got %v, %t", keys, complete)
	}
	for other := range stamps.Slot(maxTables) {
		insert(slot+1+other, 1)
	}
	if keys, complete := ledger.Since(slot, before); complete {
		t.Errorf("got %v after too many tables", keys)
	}
}
