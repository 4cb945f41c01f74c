package pages

import (
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
)

// entry is one stored response. It is never changed once stored.
type entry struct {
	status   int
	header   http.Header
	body     []byte
	asked    time.Time // when its request was sent
	born     time.Time // when its age was zero
	lifetime time.Duration
	assumed  bool // its lifetime is the operator's default, not the app's word
	public   bool // it may be served to requests with cookies or credentials
	vary     []string
	selected string // what its request had in the varied headers
}

func (e *entry) age(now time.Time) time.Duration { return now.Sub(e.born) }

// lifetimeUnder lets a lowered default apply to what is already stored.
func (e *entry) lifetimeUnder(p Policy) time.Duration {
	if e.assumed {
		return min(e.lifetime, p.DefaultTTL)
	}
	return e.lifetime
}

func (e *entry) matches(h http.Header) bool { return e.selected == selection(e.vary, h) }

func (e *entry) size() int {
	size := overhead + cap(e.body) + len(e.selected)
	for name, values := range e.header {
		for _, value := range values {
			size += overhead/2 + len(name) + len(value)
		}
	}
	return size
}

// fill completes a judged entry's head.
func (e *entry) fill(request, response http.Header, now time.Time) {
	e.selected = selection(e.vary, request)
	e.header = response.Clone()
	for _, name := range [...]string{"Age", "Connection", overBudgetHeader} {
		delete(e.header, name)
	}
	if !has(e.header, "Date") {
		e.header.Set("Date", now.UTC().Format(http.TimeFormat))
	}
}

func (e *entry) setBody(body []byte) {
	e.body = slices.Clone(body)
	if e.status != http.StatusNoContent {
		e.header.Set("Content-Length", strconv.Itoa(len(body)))
	}
}

// unmodified reports whether the visitor's own copy is this response.
func (e *entry) unmodified(request http.Header) bool {
	if e.status != http.StatusOK {
		return false
	}
	if tags := request["If-None-Match"]; len(tags) > 0 {
		ours := strings.TrimPrefix(e.header.Get("Etag"), "W/")
		return slices.ContainsFunc(listItems(tags), func(tag string) bool {
			return tag == "*" || ours != "" && strings.TrimPrefix(tag, "W/") == ours
		})
	}
	since := request.Get("If-Modified-Since")
	return since != "" && since == e.header.Get("Last-Modified")
}

// deliver answers from a fresh entry.
func deliver(w http.ResponseWriter, r *http.Request, e *entry, p Policy, visit Visit, collapsed bool) {
	h := w.Header()
	for name, values := range e.header {
		h[name] = slices.Clip(values)
	}
	age, lifetime := e.age(time.Now()), e.lifetimeUnder(p)
	if visit.FromPeer {
		// Rounded against the page, so that two levels together stay within its lifetime.
		age += time.Second - 1
		tellFreshness(h, e, lifetime)
	}
	h["Age"] = []string{seconds(age)}
	status := "hit; ttl=" + seconds(lifetime-age)
	if collapsed {
		status = "fwd=uri-miss; collapsed"
	}
	addStatus(h, status)
	if e.unmodified(r.Header) {
		w.WriteHeader(http.StatusNotModified)
		return
	}
	w.WriteHeader(e.status)
	if r.Method != http.MethodHead {
		_, _ = w.Write(e.body) // A visitor who has left needs no telling.
	}
}

func tellFreshness(h http.Header, e *entry, lifetime time.Duration) {
	if e.assumed {
		h.Set(freshnessHeader, seconds(lifetime))
	}
}

func seconds(d time.Duration) string { return strconv.FormatInt(int64(d/time.Second), 10) }

// addStatus puts our member of Cache-Status (RFC 9211) after those of the caches nearer the app.
func addStatus(h http.Header, parameters string) {
	status := "DotSlash; " + parameters
	if earlier := h["Cache-Status"]; len(earlier) > 0 {
		status = strings.Join(earlier, ", ") + ", " + status
	}
	h["Cache-Status"] = []string{status}
}
