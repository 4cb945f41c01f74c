package pages

import (
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/dotslash-sidecar/dotslash/rescue"
	"github.com/dotslash-sidecar/dotslash/sidecar/internal/pages/internal/rfc"
	"github.com/dotslash-sidecar/dotslash/sidecar/internal/rules"
)

const maxURI = 8 << 10

// Visit is what the front has established about a request.
type Visit struct {
	Fresh    bool // it may see only what was read after it arrived
	FromPeer bool // a rescuer sent it, and is to be told the freshness

	fragment bool // a template includes it
}

func safe(method string) bool {
	return method == http.MethodGet || method == http.MethodHead || method == http.MethodOptions || method == http.MethodTrace
}

// classify returns why the request can be neither served from the cache nor stored, or else completes the query.
func (q *query) classify() Reason {
	r := q.r
	if reason := unaccounted(r); reason != "" {
		return reason
	}
	if q.shape = q.policy.Rules.Shape(r, uriOf(r)); q.shape.Pass {
		return ReasonRule
	}
	q.key, q.wishes, q.gzip = keyOf(q.policy.epoch, r, q.shape.URI), rfc.WishesOf(r.Header), rfc.AcceptsGzip(r.Header)
	q.anonymous = q.shape.Cookies != rules.Personal && !hasCredentials(r, func(name string) bool { return name == "Cookie" || q.shape.Keys(name) })
	return ""
}

func unaccounted(r *http.Request) Reason {
	h := r.Header
	switch {
	case r.Method != http.MethodGet && r.Method != http.MethodHead:
		return ReasonMethod
	case has(h, "Upgrade"), anyContains(h["Accept"], "text/event-stream"):
		return ReasonStream
	case r.ContentLength != 0, len(r.RequestURI) > maxURI, has(h, "If-Match", "If-Unmodified-Since"):
		return ReasonRequest
	case slices.ContainsFunc(h["Connection"], namesHeader): // That header would be in our key but never reach the app.
		return ReasonRequest
	case has(h, "X-Http-Method-Override", "X-Http-Method", "X-Method-Override", "X-Original-Url", "X-Rewrite-Url"):
		return ReasonRequest // Frameworks let these stand in for the method or the URL.
	case anyContains(h["Cookie"], writerCookie+"="):
		return ReasonWriter
	}
	return ""
}

func namesHeader(connection string) bool {
	return !strings.EqualFold(connection, "keep-alive") && !strings.EqualFold(connection, "close")
}

func anyContains(lines []string, text string) bool {
	return slices.ContainsFunc(lines, func(line string) bool { return strings.Contains(line, text) })
}

func has(h http.Header, names ...string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return len(h[name]) > 0 })
}

// Anonymous reports whether a request has no cookie, credentials or client certificate.
func Anonymous(r *http.Request) bool { return !hasCredentials(r, func(string) bool { return false }) }

func hasCredentials(r *http.Request, accounted func(header string) bool) bool {
	for name := range r.Header {
		if rescue.IsCredential(name) && !accounted(name) {
			return true
		}
	}
	return r.TLS != nil && len(r.TLS.PeerCertificates) > 0
}

func uriOf(r *http.Request) string {
	if strings.HasPrefix(r.RequestURI, "/") {
		return r.RequestURI
	}
	return r.URL.RequestURI()
}

func keyOf(epoch uint64, r *http.Request, uri string) key {
	k := key{epoch: epoch, Key: Key{Scheme: "http", Host: r.Host, URI: uri}}
	if !strings.HasPrefix(r.RequestURI, "/") {
		k.Host = strings.Clone(k.Host) // Else it would keep the whole request line in memory.
	}
	var told map[string][]string
	for name, values := range r.Header {
		switch {
		case !strings.HasPrefix(name, "X-Forwarded-"), name == "X-Forwarded-For":
		case name == "X-Forwarded-Proto":
			k.Scheme = strings.Join(values, ",")
		case name == "X-Forwarded-Host" && len(values) == 1 && values[0] == r.Host:
		case told == nil:
			told = map[string][]string{name: values}
		default:
			told[name] = values
		}
	}
	if told != nil {
		names := slices.Sorted(maps.Keys(told))
		k.Forwarded = strings.Join(names, ",") + "\n" + rfc.Selection(names, func(name string) []string { return told[name] })
	}
	return k
}
