package plots

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/dotslash-sidecar/dotslash/rubbos/internal/bench/result"
)

func TestOnlyWhatWasMeasuredIsDrawn(t *testing.T) {
	r := &result.Results{Spike: &result.Spike{
		Crowd: 10, Stays: 2, Caching: result.Milestone{Seconds: new(1.5)}, Timeline: []result.Second{{At: 0, Failed: 9}, {At: 1, Served: 9}},
	}}
	r.Add(result.Read1, result.Ramp{{Visitors: 70, Rate: 10}, {Visitors: 90, Rate: 9, Failed: 0.3}})
	r.Add(result.Read4, result.Ramp{{Visitors: 70, Failed: 1}})
	dir := t.TempDir()
	if err := Write(dir, r); err != nil {
		t.Fatal(err)
	}
	if got, want := Names(r), []string{"read-rate.svg", "read-database.svg", "spike.svg"}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	for name, labels := range map[string]struct{ has, lacks string }{
		"read-rate.svg": {"READ1", "READ4"}, "spike.svg": {"caching on: 1.5 s", "first rescuer"},
	} {
		svg, err := os.ReadFile(filepath.Join(dir, name))
		if !strings.Contains(string(svg), labels.has) || strings.Contains(string(svg), labels.lacks) {
			t.Errorf("%s must have %q and not %q: %v", name, labels.has, labels.lacks, err)
		}
	}
}
