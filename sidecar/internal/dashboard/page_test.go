package dashboard_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/dotslash-sidecar/dotslash/loadmon"
	"github.com/dotslash-sidecar/dotslash/rescue"
	"github.com/dotslash-sidecar/dotslash/sidecar/internal/admin"
	"github.com/dotslash-sidecar/dotslash/sidecar/internal/config"
	"github.com/dotslash-sidecar/dotslash/sidecar/internal/purge"
)

func TestInChromium(t *testing.T) {
	browser := startBrowser(t)
	for name, story := range map[string]func(*testing.T, context.Context){
		"each state is told":              eachStateIsTold,
		"every look is accessible":        everyLookIsAccessible,
		"names stay text":                 namesStayText,
		"charts are read by keyboard":     chartsAreReadByKeyboard,
		"charts follow the history":       chartsFollowTheHistory,
		"mode is set by keyboard":         modeIsSetByKeyboard,
		"purges go by keyboard":           purgesGoByKeyboard,
		"polls leave focus and selection": pollsLeaveFocusAndSelection,
		"a lost node is told":             aLostNodeIsTold,
		"a hidden tab asks nothing":       aHiddenTabAsksNothing,
		"the token lets in":               theTokenLetsIn,
		"another origin gets nothing":     anotherOriginGetsNothing,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			story(t, browser)
		})
	}
}

func with(s script, change func(*admin.Status)) script {
	change(&s.status)
	return s
}

func eachStateIsTold(t *testing.T, browser context.Context) {
	n := startNode(t, calm())
	p := open(t, browser, n)
	type texts map[string]string
	for name, state := range map[string]struct {
		script script
		want   texts
	}{
		"calm": {calm(), texts{
			"#headline": "Calm normal", "#why": "Load is light", `[aria-current="step"]`: "Pass through", "#load-now": "8% light",
			"#peers": "Nobody is helping", "#costly-statements": "No statements yet", "#costly-pages": "No requests yet", "#events": "Nothing has happened",
		}},
		"bare": {with(calm(), func(s *admin.Status) { s.Queries.Present, s.Pages.Present = false, false }), texts{
			"#saved-database": "No SQL passes", "#costly-statements": "Set mysql.listen", "#saved-requests": "before no app", "#costly-pages": "Set http.listen",
		}},
		"caching": {caching(), texts{
			"#headline": "Caching", "#load-unaided": "310%", "#saved-database": "7.2 min since start 90K of 120K",
			"#queries-facts": "90% hit ratio, 420 bypasses, TTL 60 s. Hits: 70K exact, 20K derived, 400 partial",
			"#pages-facts":   "48 MB", "#costly-statements": "LIMIT ?, ? Hits: 900 exact, 70 derived, 12 partial 41 s 8,200 97%", "#costly-pages": "/?s= Not cached: it states no freshness 3.2 min 900 0%",
			"#culprits": "blog.wp_comments (212), writes of unknown reach (4)", "#events": "warning Memcached does not answer",
		}},
		"uncached": {with(calm(), func(s *admin.Status) { s.Load.Region = loadmon.Heavy }), texts{"#headline": "Busy, and not caching"}},
		"drill":    {with(calm(), func(s *admin.Status) { s.State, s.Drill = rescue.SOS, true }), texts{"#headline": "Calling for help sos drill", "#peers": "No rescuer yet"}},
		"rescued": {rescued(), texts{
			"#headline": "Helped by 1 rescuer sos", "#cause": "still heavy", "#saved-requests": "9,000 75% of all", "#peers-summary": "45%",
			"#peers": "blog 192.0.2.11:80 copy of the app DNS, redirect 1.5 3,000 41% shop 192.0.2.12:80 Trouble: it failed its probe",
		}},
		"exhausted": {exhausted(), texts{
			"#headline": "Overloaded", `[aria-current="step"]`: "Turn away", "#saved-requests": "1,234 turned away",
			"#warnings": "No help: blog is busy itself DNS is not up to date: the server refused",
		}},
		"rescuing": {rescuing(), texts{"#headline": "Rescuing 1 site", "#peers": "wiki wiki.example, www.wiki.example replica 2 0 88% –"}},
		"stopping": {with(calm(), func(s *admin.Status) { s.Draining = true }), texts{"#headline": "Stopping"}},
	} {
		n.edit(func(s *script) { *s = state.script })
		p.look(1280, "light")
		p.hurry()
		for selector, want := range state.want {
			p.awaitText(selector, want)
		}
		if all := p.text("body"); strings.Contains(all, "NaN") || strings.Contains(all, "undefined") {
			t.Errorf("%s: the page says %q", name, all)
		}
		p.photograph(name)
		p.look(360, "light")
		p.checkFits(360)
	}
}

func everyLookIsAccessible(t *testing.T, browser context.Context) {
	s := rescued()
	s.status.UpdateFailure = "the server refused the update"
	p := open(t, browser, startNode(t, s))
	for _, width := range []int64{1280, 360} {
		for _, scheme := range []string{"light", "dark"} {
			p.look(width, scheme)
			p.checkFits(width)
			p.checkAccessible()
			p.photograph(fmt.Sprint(scheme, width))
		}
	}
}

func namesStayText(t *testing.T, browser context.Context) {
	const markup = `<img id=planted src=/planted onerror=alert(1)><script>alert(1)</script>"'&amp;`
	odd, shown := markup+"\x1b\u202e"+strings.Repeat("W", 60), markup+"\ufffd\ufffdWWW"
	s := rescued()
	s.status.Name, s.status.Why, s.status.Cause, s.status.Version, s.status.RecruitingFailure = odd, odd, odd, odd, odd
	s.status.Rescuers = []admin.Rescuer{{Name: odd, Address: odd, Trouble: odd}}
	s.status.Pages.InvalidatedBy = []admin.Culprit{{Table: odd}}
	s.costs = admin.Costs{Statements: []admin.Cost{{Shape: odd, Uncached: odd}}, Pages: []admin.Cost{{Shape: odd, Uncached: odd}}}
	s.events.Events = []admin.Event{{Time: time.Now(), What: odd, Cause: odd, Detail: odd}}
	n := startNode(t, s)
	p := open(t, browser, n)
	for selector, times := range map[string]int{
		"#name": 1, "#state": 3, "#version": 1, "#peers": 3, "#culprits": 1, "#costly-statements": 2, "#costly-pages": 2, "#events": 3,
	} {
		if got := p.text(selector); strings.Count(got, shown) != times {
			t.Errorf("%s says %q", selector, got)
		}
	}
	for _, width := range []int64{1280, 760, 360} {
		p.look(width, "light")
		p.checkFits(width)
	}
	n.edit(func(s *script) {
		s.status.Rescuers, s.status.Origins = nil, []admin.Origin{{Name: odd, Hostnames: []string{odd}, Serving: admin.ServingProxy}}
	})
	p.hurry()
	p.awaitText("#peers-title", "Origins")
	if got := p.text("#peers"); strings.Count(got, shown) != 2 || evaluate[bool](p, `document.querySelector("#planted, body script") !== null`) {
		t.Errorf("a name became markup; the origins are %q", got)
	}
}

func chartsAreReadByKeyboard(t *testing.T, browser context.Context) {
	p := open(t, browser, startNode(t, rescued()))
	p.awaitText("#load-chart .legend", "Load 62% Unaided 310% Thresholds 50% and 75%")
	p.awaitText("#requests-chart .legend", "App 30 Cache 85 Rescuers 50 Turned away 0")
	p.awaitText("#statements-chart .legend", "Database 140 Cache 900")
	const drawn = `(canvas => new Uint32Array(canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data.buffer))(document.querySelector("#load-chart canvas"))`
	p.await(drawn + `.filter(abgr => abgr === 0xffc95924).length > 300`) // The load's line, in --info.

	const peaks = `document.querySelector("#load-chart .plot").ariaLabel.includes(%s)`
	p.await(peaks, "Peaks: Load 62%")
	p.tabTo(`#span [value="900"]`)
	p.press(kb.Enter)
	p.await(peaks, "Peaks: Load 99%")
	p.tabTo("#load-chart .plot")
	p.press(kb.Home)
	p.awaitText("#load-chart .legend", "Load 8% Unaided 8%")

	if strings.Contains(p.text("#costly-pages"), "/section-5/") {
		t.Error("the short list has every page")
	}
	p.tabTo("#costly-pages-more")
	p.press(kb.Enter)
	p.awaitText("#costly-pages", "/section-5/")
}

func chartsFollowTheHistory(t *testing.T, browser context.Context) {
	n := startNode(t, rescued())
	p := open(t, browser, n)
	for _, step := range []struct {
		restarted    bool
		level        float64
		latest, peak string
	}{
		{level: 0.11, latest: "Load 11%", peak: "Peaks: Load 62%"},
		{restarted: true, level: 0.22, latest: "Load 22%", peak: "Peaks: Load 22%"},
	} {
		n.edit(func(s *script) {
			samples := slices.Clone(s.history.Samples)
			last := samples[len(samples)-1].Time
			if step.restarted {
				samples = nil
			}
			s.history.Samples = append(samples, admin.Sample{Time: last + 2, Level: step.level}, admin.Sample{Time: last + 4, Level: step.level})
		})
		p.hurry()
		p.awaitText("#load-chart .legend", step.latest)
		p.await(`document.querySelector("#load-chart .plot").ariaLabel.includes(%s)`, step.peak)
	}
}

func modeIsSetByKeyboard(t *testing.T, browser context.Context) {
	n := startNode(t, calm())
	p := open(t, browser, n)
	p.tabTo(`#queries-mode [value="on"]`)
	p.press(kb.Enter)
	p.awaitText("#mode-result", "The query cache is now always on")
	p.tabTo(`#pages-mode [value="off"]`)
	p.press(" ")
	p.awaitText("#mode-result", "The page cache is now off")
	p.awaitText(`#pages-mode [aria-pressed="true"]`, "Off")
	if s := n.Status(); s.Queries.Mode != config.On || s.Pages.Mode != config.Off || n.timesAsked("PUT /v1/mode") != 2 {
		t.Errorf("the modes are %s and %s, after %d requests", s.Queries.Mode, s.Pages.Mode, n.timesAsked("PUT /v1/mode"))
	}
}

func purgesGoByKeyboard(t *testing.T, browser context.Context) {
	s := rescued()
	s.outcome = purge.Outcome{Pages: 12, Rescuers: 2, Reached: 1}
	n := startNode(t, s)
	p := open(t, browser, n)
	p.expectFailures()
	p.tabTo("#purge-kind")
	p.press(kb.ArrowDown + kb.Tab + kb.ArrowDown + kb.Tab + "news/" + kb.Enter)
	p.awaitText("#purge-result", `"news/" is neither a path such as /news/ nor a URL such as https://example.org/news/.`)
	p.press(kb.Home + "/" + kb.Enter)
	p.awaitText("#purge-result", "12 pages purged here. Old pages are served for up to 30 s, until refreshed. 1 of 2 rescuers confirmed. The others")
	p.tabTo("#purge-kind")
	p.press(kb.End + kb.Tab + "blog.posts" + kb.Enter) // The grace is passed over, and not sent.
	p.awaitText("#purge-result", "Results purged")

	p.tabTo("#purge-all")
	for _, answer := range []string{kb.Enter, kb.Tab + kb.Enter, kb.Escape} { // Cancel, confirm, leave.
		p.press(kb.Enter)
		p.awaitText("#confirm", "Purge everything?")
		if answer == kb.Escape {
			p.checkAccessible()
			p.photograph("confirm")
		}
		p.press(answer)
		p.await(`document.activeElement.id === "purge-all"`)
		if answer == kb.Tab+kb.Enter {
			p.awaitText("#purge-result", "12 pages purged here. Results purged")
		}
	}
	n.edit(func(s *script) { s.status.Why = "A later poll." })
	p.hurry()
	p.awaitText("#why", "A later poll.")
	want := []purge.Order{{Prefixes: []string{"/news/"}, GraceSeconds: 30}, {Tables: []string{"blog.posts"}}, {AllPages: true, AllQueries: true}}
	if got := n.purges(); !reflect.DeepEqual(got, want) {
		t.Errorf("the orders were %+v", got)
	}
}

func pollsLeaveFocusAndSelection(t *testing.T, browser context.Context) {
	n := startNode(t, rescued())
	p := open(t, browser, n)
	p.tabTo(`#pages-mode [value="on"]`)
	p.do(chromedp.Evaluate[chromedp.Void](`getSelection().selectAllChildren(document.querySelector("#peers strong"))`))
	n.edit(func(s *script) { s.status.Why, s.status.Rescuers = "A later poll.", s.status.Rescuers[1:] })
	p.awaitText("#why", "A later poll.")
	p.awaitText("#freshness", "Live, but for selected text")
	if got := evaluate[string](p, `String(getSelection())`); got != "blog" || !p.focusIsOn(`#pages-mode [value="on"]`) {
		t.Errorf("the selection is %q, or the focus has moved", got)
	}
	p.do(chromedp.Evaluate[chromedp.Void](`getSelection().removeAllRanges()`))
	p.hurry()
	p.awaitText("#peers strong", "shop")
}

func aLostNodeIsTold(t *testing.T, browser context.Context) {
	n := startNode(t, rescued())
	p := open(t, browser, n)
	p.expectFailures()
	p.do(chromedp.Evaluate[chromedp.Void](`getSelection().selectAllChildren(document.body)`)) // That must not hold back the warning.
	n.edit(func(s *script) { s.down = true })
	p.awaitText("#trouble", "The node cannot be reached. What you see is from")
	p.awaitText("#freshness", "Not live")
	p.do(chromedp.Evaluate[chromedp.Void](`getSelection().removeAllRanges()`), chromedp.Click(chromedp.CSS(`#pages-mode [value="off"]`)))
	p.awaitText("#mode-result", "The mode was not confirmed. The node cannot be reached.")
	p.awaitText(`#pages-mode [aria-pressed="true"]`, "Auto")
	p.photograph("lost")

	n.edit(func(s *script) { *s = calm() })
	p.hurry()
	p.awaitText("#headline", "Calm")
	p.await(`document.querySelector("#trouble").hidden`)

	n.mu.Lock() // The node hangs, while the browser's clock runs on.
	defer n.mu.Unlock()
	p.do(chromedp.Evaluate[chromedp.Void](`Date.now = (now => () => now() + 30_000)(Date.now)`))
	p.awaitText("#trouble", "Waiting for the node to answer. What you see is from")
}

func aHiddenTabAsksNothing(t *testing.T, browser context.Context) {
	hiddenNode, shownNode := startNode(t, calm()), startNode(t, calm())
	hidden := newTab(t, browser, chromedp.WithNewBrowserContext())
	hidden.do(chromedp.Navigate(hiddenNode.url))
	hidden.awaitText("#freshness", "Live")
	shown := newTab(t, hidden.ctx, chromedp.WithNewWindow(false))
	shown.do(chromedp.Navigate(shownNode.url))
	hidden.await(`document.hidden`)

	// The tab in front is the clock: in the time of two of its polls, one behind it would have polled too.
	var asked []int
	for poll := range 3 {
		why := fmt.Sprint("Poll ", poll)
		shownNode.edit(func(s *script) { s.status.Why = why })
		shown.awaitText("#why", why)
		asked = append(asked, hiddenNode.timesAsked("GET /v1/status"))
	}
	if len(slices.Compact(asked)) != 1 {
		t.Errorf("the hidden tab's polls went on: %v", asked)
	}
	hiddenNode.edit(func(s *script) { *s = caching() })
	_, err := chromedp.Call(hidden.ctx, page.BringToFront, cdp.Empty{})
	hidden.must(err)
	hidden.awaitText("#headline", "Caching")
}

func theTokenLetsIn(t *testing.T, browser context.Context) {
	s := calm()
	s.settings.Token = "a-token-of-enough-length"
	n := startNode(t, s)
	p := newTab(t, browser)
	prompts := p.answerLoginPrompts("a-wrong-token", string(s.settings.Token))
	p.do(chromedp.Navigate(n.url))
	p.awaitText("#freshness", "Live")
	p.do(chromedp.Click(chromedp.CSS(`#pages-mode [value="on"]`)))
	p.awaitText("#mode-result", "The page cache is now always on")
	if got := prompts.Load(); got != 2 {
		t.Errorf("the browser asked for the token %d times, not once more after a wrong one", got)
	}
}

func anotherOriginGetsNothing(t *testing.T, browser context.Context) {
	other := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<!doctype html><body>") }))
	defer other.Close()
	const attempts = `(async node => {
		const got = [], order = '{"all_pages": true}';
		const ask = (path, options) => fetch(node + path, {credentials: "include", ...options}).then(r => r.text(), () => "").then(text => text && got.push(text));
		const embed = (tag, path) => new Promise(done => {
			const element = Object.assign(document.createElement(tag), {src: node + path, onload: () => done(true), onerror: () => done(false)});
			document.body.append(element);
		});
		await ask("/v1/status");
		await ask("/v1/mode", {method: "PUT", body: '{"pages": "off"}'});
		await ask("/v1/purge", {method: "POST", body: order, mode: "no-cors"});
		if (await embed("script", "/assets/vendor/uPlot.iife.min.js")) got.push("a script");
		await embed("iframe", "/");
		return got;
	})(%s)`
	for _, token := range []config.Secret{"", "a-token-of-enough-length"} {
		s := calm()
		s.settings.Token = token
		n := startNode(t, s)
		p := newTab(t, browser)
		p.do(chromedp.Navigate(strings.Replace(n.url, "://", "://anyone:"+string(token)+"@", 1))) // The browser now remembers the token.
		p.awaitText("#freshness", "Live")
		// Another port is the same site, and another name is not.
		for _, address := range []string{other.URL, strings.Replace(other.URL, "127.0.0.1", "localhost", 1)} {
			p.do(chromedp.Navigate(address))
			if got := evaluate[[]string](p, attempts, n.url); len(got) > 0 {
				t.Errorf("%s got %q", address, got)
			}
		}
		if n.timesAsked("POST /v1/purge") != 2 {
			t.Error("the attempts did not reach the node, so they prove nothing")
		}
		if len(n.purges()) > 0 || n.Status().Pages.Mode != config.Auto || n.timesAsked("GET /assets/main.js") != 1 {
			t.Errorf("with the token %q, another origin purged, set a mode or framed the page", string(token))
		}
	}
}
