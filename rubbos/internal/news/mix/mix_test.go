package mix

import (
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/internal/testbed"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/emulator"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/news/newstest"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/news/site"
)

// pageCounts are by path.
type pageCounts map[string]int

func (counts pageCounts) share(member func(site.Interaction) bool) float64 {
	members, all := 0, 0
	for path, count := range counts {
		all += count
		if member(site.Interaction(path[1:])) {
			members += count
		}
	}
	return float64(members) / float64(all)
}

func views(i site.Interaction) bool    { return strings.HasPrefix(string(i), "View") }
func searches(i site.Interaction) bool { return strings.HasPrefix(string(i), "Search") }
func browses(i site.Interaction) bool {
	return strings.HasPrefix(string(i), "Browse") || i == site.StoriesOfTheDay || i == site.OlderStories
}

func near(t *testing.T, what string, got, want, within float64) {
	t.Helper()
	t.Logf("%s: %.4f", what, got)
	if !(math.Abs(got-want) <= within) {
		t.Errorf("%s: got %.4f, want %.4f", what, got, want)
	}
}

func checkReadOnly(t *testing.T, counts pageCounts, within float64) {
	t.Helper()
	near(t, "browsing", counts.share(browses), 2.0/3, within)
	near(t, "viewing", counts.share(views), 1.0/6, within)
	near(t, "searching", counts.share(searches), 1.0/6, within)
	near(t, "updating", counts.share(site.Interaction.Writes), 0, 0)
}

func planned(mix emulator.Mix) pageCounts {
	counts := pageCounts{}
	for _, trip := range mix.Trips {
		for _, step := range trip.Steps {
			counts[step.Path] += trip.Weight
		}
	}
	return counts
}

func TestWeightsGiveTheBenchmarksProportions(t *testing.T) {
	checkReadOnly(t, planned(ReadOnly()), 1e-9)
	near(t, "updating", planned(Submission()).share(site.Interaction.Writes), 0.1, 1e-9)
}

// browse sends one visitor, whose choices are seeded, through the real site.
func browse(t *testing.T, running newstest.Site, mix emulator.Mix, pages int) pageCounts {
	var mu sync.Mutex
	counts := pageCounts{}
	counter := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		counts[r.URL.Path]++
		running.Config.Handler.ServeHTTP(w, r)
	}))
	defer counter.Close()
	address, _ := url.Parse(counter.URL)
	crowd, err := emulator.NewCrowd(t.Context(), emulator.Options{Site: address, Mix: mix, Timeout: time.Minute, Seed: 1})
	if err != nil {
		t.Fatal(err)
	}
	defer crowd.Close()
	if err := crowd.Resize(1); err != nil {
		t.Fatal(err)
	}
	testbed.Eventually(t, 5*time.Minute, func() error {
		if sent := crowd.Ended().Sent(); sent < pages {
			return fmt.Errorf("only %d pages", sent)
		}
		return nil
	})
	crowd.Finish()
	if summary := crowd.Summary(0, math.MaxInt); summary.Failed > 0 {
		t.Error(summary.Failures)
	}
	return counts
}

func statements(t *testing.T, running newstest.Site, counters string) float64 {
	return newstest.Value[float64](t, running.DB, "SELECT SUM(variable_value) FROM information_schema.global_status WHERE variable_name IN ("+counters+")")
}

func TestVisitorsKeepTheProportionsOnTheRealSite(t *testing.T) {
	const writes, all = "'COM_INSERT', 'COM_UPDATE', 'COM_DELETE'", "'COM_SELECT', 'COM_INSERT', 'COM_UPDATE', 'COM_DELETE'"
	running := newstest.Start(t)
	writesBefore := statements(t, running, writes)
	checkReadOnly(t, browse(t, running, ReadOnly(), 2000), 0.035)
	near(t, "writes of the read-only mix", statements(t, running, writes)-writesBefore, 0, 0)

	allBefore := statements(t, running, all)
	counts := browse(t, running, Submission(), 2000)
	near(t, "updating", counts.share(site.Interaction.Writes), 0.1, 0.02)
	near(t, "writes among queries", (statements(t, running, writes)-writesBefore)/(statements(t, running, all)-allBefore), 0.02, 0.01)
	if len(counts) != 24 {
		t.Errorf("the submission mix reached %d interactions, want 24: %v", len(counts), counts)
	}
}

func TestOnlyTheRightWholePagePasses(t *testing.T) {
	const right = `<html><body id="ViewStory"><h1 id="story-7">Title</h1></body></html>` + "\n"
	check, query := checker(site.ViewStory), url.Values{"story": {"7"}}
	if err := check(query, []byte(right)); err != nil {
		t.Error(err)
	}
	for _, wrong := range []string{
		"", "<html><body>Too busy</body></html>", strings.TrimSuffix(right, "</html>\n"),
		strings.Replace(right, "story-7", "story-77", 1), strings.Replace(right, "ViewStory", "Browse", 1),
	} {
		if check(query, []byte(wrong)) == nil {
			t.Errorf("%q passed", wrong)
		}
	}
	if checker(site.StoriesOfTheDay)(nil, []byte(`<body id="StoriesOfTheDay"></html>`)) == nil {
		t.Error("a front page without stories passed")
	}
}
