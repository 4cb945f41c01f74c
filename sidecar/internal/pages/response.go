package pages

import (
	"net/http"
	"slices"
	"strings"
	"time"
)

// freshnessHeader tells a rescuer for how many seconds of age the origin shares a page that states
// no freshness of its own. It never reaches visitors.
const freshnessHeader = "Dotslash-Freshness"

// rendering is a response's head, and how it came about.
type rendering struct {
	status          int
	header          http.Header
	anonymous       bool          // of its request
	remote          bool          // its Date may be by another host's clock
	fallback        time.Duration // the life of an anonymous page that states none
	began, answered time.Time
}

// judge returns the entry that a response may be stored as, without its body, or nil.
func judge(r rendering) *entry {
	told, ok := parseDirectives(r.header["Cache-Control"])
	if !ok || !told.understood() || !storableStatus(r.status) || !storableHeaders(r.header) {
		return nil
	}
	e := &entry{status: r.status, public: told.has("public") || told.has("s-maxage")}
	var stated bool
	if e.lifetime, stated = statedLifetime(told, r); !stated {
		if !r.anonymous || r.status != http.StatusOK || told.has("must-revalidate") || told.has("proxy-revalidate") {
			return nil
		}
		e.lifetime, e.assumed, e.public = r.fallback, true, false
	}
	if e.born, ok = birth(r); !ok || e.age(r.answered) >= e.lifetime || !r.anonymous && !e.public {
		return nil
	}
	for _, name := range listItems(r.header["Vary"]) {
		e.vary = append(e.vary, http.CanonicalHeaderKey(name))
	}
	// The app sees the visitor's address in X-Forwarded-For, which is added after us.
	if slices.Contains(e.vary, "*") || slices.Contains(e.vary, "X-Forwarded-For") {
		return nil
	}
	// A compressed body must not reach a client that did not ask for it, even if the app forgot to say so.
	if has(r.header, "Content-Encoding") && !slices.Contains(e.vary, "Accept-Encoding") {
		e.vary = append(e.vary, "Accept-Encoding")
	}
	return e
}

func storableStatus(status int) bool {
	switch status {
	case http.StatusOK, http.StatusNonAuthoritativeInfo, http.StatusNoContent, http.StatusMultipleChoices,
		http.StatusMovedPermanently, http.StatusFound, http.StatusTemporaryRedirect, http.StatusPermanentRedirect,
		http.StatusNotFound, http.StatusGone:
		return true
	}
	return false
}

func storableHeaders(h http.Header) bool {
	return !has(h, "Set-Cookie", "Set-Cookie2", "Www-Authenticate", "Authentication-Info", "Content-Range", "Trailer") &&
		!has(h, "Surrogate-Control", "Cdn-Cache-Control", "X-Accel-Expires") &&
		!strings.Contains(strings.ToLower(strings.Join(h["Pragma"], ",")), "no-cache") &&
		!isStream(strings.ToLower(h.Get("Content-Type")))
}

func isStream(contentType string) bool {
	return strings.HasPrefix(contentType, "text/event-stream") || strings.HasPrefix(contentType, "multipart/x-mixed-replace")
}

// statedLifetime is zero where the statement cannot be read, as RFC 9111 asks.
func statedLifetime(told directives, r rendering) (lifetime time.Duration, stated bool) {
	for _, name := range [...]string{"s-maxage", "max-age"} {
		if told.has(name) {
			lifetime, _ = parseSeconds(told[name])
			return lifetime, true
		}
	}
	lines := r.header["Expires"]
	if len(lines) != 1 {
		return 0, len(lines) > 0
	}
	expires, err := http.ParseTime(lines[0])
	if err != nil {
		return 0, true
	}
	const longest = (1 << 31) * time.Second
	return min(expires.Sub(dateOf(r)), longest), true
}

func dateOf(r rendering) time.Time {
	if date, err := http.ParseTime(r.header.Get("Date")); err == nil {
		return date
	}
	return r.answered
}

// birth is when the response's age was zero: at the latest, when we asked for it.
func birth(r rendering) (born time.Time, ok bool) {
	var age time.Duration
	if lines := r.header["Age"]; len(lines) > 0 {
		if age, ok = parseSeconds(lines[0]); !ok || len(lines) > 1 {
			return born, false
		}
		if r.remote {
			return r.began.Add(-age), true
		}
	}
	// Date is rounded down to a second, which must not count as age.
	apparent := r.answered.Sub(dateOf(r)).Truncate(time.Second)
	return r.answered.Add(-max(apparent, age+r.answered.Sub(r.began))), true
}

// stateAge lets a rescuer do without Date, since its clock need not agree with ours.
func stateAge(h http.Header) {
	now := time.Now()
	if born, ok := birth(rendering{header: h, began: now, answered: now}); ok {
		h["Age"] = []string{seconds(now.Sub(born))}
	}
}
