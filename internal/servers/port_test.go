package servers

import "testing"

// Drawn at random, two of this many would be equal nearly every time.
func TestNoPortIsHandedOutTwice(t *testing.T) {
	seen := map[string]bool{}
	for range 1000 {
		addr, err := FreeAddr("127.0.0.1")
		if err != nil || seen[addr] {
			t.Fatalf("%s after %d others: %v", addr, len(seen), err)
		}
		seen[addr] = true
	}
}
