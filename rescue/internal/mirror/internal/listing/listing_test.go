package listing

import (
	"strconv"
	"strings"
	"testing"
)

func TestAListingCannotGrowWithoutLimit(t *testing.T) {
	long := strings.Repeat("/"+strings.Repeat("x", 199), 5)
	for _, c := range []struct {
		target, want string
		fit          int
	}{
		{"", "over 100000 files, links and directories", 100_000},
		{long, "the paths take over 32 MiB", (32 << 20) / (len(long) + len("/1000000"))},
	} {
		l := New(nil)
		put := func(i int) error {
			return l.Put(Entry{Path: "/" + strconv.Itoa(1_000_000+i), Kind: Directory, Target: c.target})
		}
		for i := range c.fit {
			if err := put(i); err != nil {
				t.Fatalf("entry %d: %v", i, err)
			}
		}
		if err := put(0); err != nil {
			t.Errorf("replacing an entry of a full listing: %v", err)
		}
		if err := put(c.fit); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}
