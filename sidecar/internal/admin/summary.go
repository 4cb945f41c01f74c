package admin

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/dustin/go-humanize"
)

// Line is one fact about a node, for a person.
type Line struct{ Label, Text string }

// Summary is the status in words.
func (s Status) Summary() []Line {
	lines := []Line{
		{"State", string(s.State)},
		{"Why", s.Why},
		{"Load", s.Load.text()},
		{"Queries", s.Queries.summary()},
		{"Pages", s.Pages.summary()},
		{"Requests", fmt.Sprintf("%d by the app, %d by rescuers; %d reloads over budget", s.Requests.App, s.Requests.Rescued, s.Requests.ReloadsOverBudget)},
	}
	if q := s.Queries; q.Semantic {
		const afterQueries = 4
		lines = slices.Insert(lines, afterQueries, Line{"Semantic", fmt.Sprintf("%d exact hits, %d derived, %d partial", q.Hits-q.Derived, q.Derived, q.Partial)})
	}
	if s.ConfigFailure != "" {
		lines = append(lines, Line{"Config", s.ConfigFailure})
	}
	if len(s.Pages.InvalidatedBy) > 0 {
		lines = append(lines, Line{"Writes", s.Pages.culpritText()})
	}
	if s.Queries.Suspended != "" {
		lines = append(lines, Line{"Suspended", "no query is answered from cache: " + s.Queries.Suspended})
	}
	for _, member := range s.Queries.Group {
		lines = append(lines, Line{"Group", member.Address + " is " + member.Text()})
	}
	if s.Queries.StaleHits > 0 {
		lines = append(lines, Line{"Stale", fmt.Sprintf("%d results served past their TTL, while the database was down or saturated", s.Queries.StaleHits)})
	}
	if s.Requests.Refused > 0 {
		lines = append(lines, Line{"Refused", fmt.Sprintf("%d requests that the app had no time for", s.Requests.Refused)})
	}
	if s.RecruitingFailure != "" {
		lines = append(lines, Line{"No help", s.RecruitingFailure})
	}
	if s.UpdateFailure != "" {
		lines = append(lines, Line{"DNS", s.UpdateFailure})
	}
	if len(s.Rescuers) > 0 {
		lines = append(lines, Line{"Steered", percent(s.SteeredShare) + " of visitors"})
	}
	for _, r := range s.Rescuers {
		lines = append(lines, Line{"Rescuer", r.text()})
	}
	for _, o := range s.Origins {
		lines = append(lines, Line{"Origin", o.text()})
	}
	return lines
}

// Text is the summary for a terminal, which peers' names cannot send commands to.
func (s Status) Text(more ...Line) string {
	var text strings.Builder
	for _, line := range slices.Concat([]Line{{"Node", s.Name + ", DotSlash " + s.Version}}, s.Summary(), more) {
		fmt.Fprintf(&text, "%-9s %s\n", line.Label, strings.Map(visible, line.Text))
	}
	return text.String()
}

func visible(r rune) rune {
	if !unicode.IsGraphic(r) {
		return -1
	}
	return r
}

func (q Queries) summary() string {
	if !q.Present {
		return "not in use: there is no mysql.listen, and no app on the driver"
	}
	invalidation := q.Invalidation
	if q.Binlog {
		invalidation += " and by the binary log"
	}
	return fmt.Sprintf("%s (mode %s, TTL %s, invalidation %s): %s", onOff(q.Active), q.Mode, duration(q.TTLSeconds), invalidation, q.text())
}

// Text is the member's state, with its cause.
func (m Member) Text() string {
	if m.Cause == "" {
		return string(m.State)
	}
	return string(m.State) + ": " + m.Cause
}

func (p Pages) summary() string {
	if !p.Present {
		return "not in use for a site of its own: there is no http.listen with an http.upstream"
	}
	return fmt.Sprintf("%s (mode %s): %s; %s stored", onOff(p.Active), p.Mode, p.text(), humanize.Bytes(p.Bytes))
}

func (l Load) text() string {
	network := "not watched (set load.network_mbps)"
	if l.NetworkWatched {
		network = percent(l.Network)
	}
	return fmt.Sprintf("%s, %s; %s without help. CPU %s of %.3g cores, database %s, network %s",
		percent(l.Level), l.Region, percent(l.Unaided), percent(l.CPU), l.Cores, percent(l.Database), network)
}

func (c Counts) text() string {
	text := fmt.Sprintf("%d hits, %d misses, %d bypasses", c.Hits, c.Misses, c.Bypasses)
	if lookups := c.Hits + c.Misses; lookups > 0 {
		text += ", hit ratio " + percent(float64(c.Hits)/float64(lookups))
	}
	return text
}

func (p Pages) culpritText() string {
	var parts []string
	for _, c := range p.InvalidatedBy[:min(len(p.InvalidatedBy), 5)] {
		parts = append(parts, fmt.Sprintf("%d by %s", c.Pages, cmp.Or(c.Table, "writes of unknown reach")))
	}
	return "pages made stale: " + strings.Join(parts, ", ")
}

func (q QueryCounts) text() string {
	return fmt.Sprintf("%s; %d sent to the database", q.Counts.text(), q.Database)
}

func (r Rescuer) text() string {
	var ways []string
	for i, used := range []bool{r.DNS, r.Redirect, r.Forward} {
		if used {
			ways = append(ways, []string{"DNS", "redirect", "forwarding"}[i])
		}
	}
	steering := "not steered to yet"
	if len(ways) > 0 {
		steering = "by " + strings.Join(ways, " and ")
	}
	if r.Renders {
		steering += ", with a copy of the app"
	}
	text := fmt.Sprintf("%s at %s, %s: %.2g cores granted, load %s, %d requests", r.Name, r.Address, steering, r.GrantCores, percent(r.Load), r.Requests)
	if r.Trouble != "" {
		text += "; " + r.Trouble
	}
	return text
}

func (o Origin) text() string {
	text := fmt.Sprintf("%s, as %s (TTL %s, invalidation %s). Pages: %s", o.Name, o.Serving, duration(o.TTLSeconds), o.Invalidation, o.Pages.text())
	if o.Serving != ServingProxy {
		text += ". Queries: " + o.Queries.text()
	}
	if o.Refused > 0 {
		text += fmt.Sprintf(". %d requests refused", o.Refused)
	}
	return text
}

func onOff(active bool) string {
	if active {
		return "caching"
	}
	return "not caching"
}

func percent(share float64) string { return fmt.Sprintf("%.0f%%", 100*share) }

func duration(seconds float64) time.Duration {
	return time.Duration(seconds * float64(time.Second)).Round(time.Millisecond)
}
