package sites

import (
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/cachedriver"
	"github.com/dotslash-sidecar/dotslash/rescue"
)

func TestAStandbyKeepsToWhatItUnderstands(t *testing.T) {
	for told, want := range map[string]cachedriver.InTransactions{"until-write": "until-write", "never": "never", "": "never", "always": "never"} {
		got := standbyPolicy(rescue.Parameters{CacheQueries: true, Invalidation: "local", InTransactions: told, StaleIfError: time.Minute, Semantic: true})
		if !got.Active || got.InTransactions != want || got.StaleIfError != time.Minute || !got.Semantic {
			t.Errorf("told %q: %+v", told, got)
		}
	}
	if got := standbyPolicy(rescue.Parameters{CacheQueries: true, Invalidation: "newer"}); got.Active {
		t.Errorf("with an unknown invalidation: %+v", got)
	}
}
