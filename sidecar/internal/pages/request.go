package pages

import (
	"maps"
	"net/http"
	"slices"
	"strings"
)

const maxURI = 8 << 10

// Reason says why a request passed the cache by.
type Reason string

// The reasons for a bypass.
const (
	ReasonMethod      Reason = "method"
	ReasonStream      Reason = "stream"
	ReasonRange       Reason = "range"
	ReasonRequest     Reason = "request" // a header, body or URL that we do not account for
	ReasonReload      Reason = "reload"
	ReasonCredentials Reason = "credentials"
)

// Visit is what the front has established about a request.
type Visit struct {
	Fresh    bool // it may see only what was read after it arrived
	FromPeer bool // a rescuer sent it, and is to be told the freshness
}

func safe(method string) bool {
	return method == http.MethodGet || method == http.MethodHead || method == http.MethodOptions || method == http.MethodTrace
}

// classify returns why a request can be neither served from the cache nor stored, if so.
func classify(r *http.Request) Reason {
	h := r.Header
	switch {
	case r.Method != http.MethodGet && r.Method != http.MethodHead:
		return ReasonMethod
	case has(h, "Upgrade"), strings.Contains(h.Get("Accept"), "text/event-stream"):
		return ReasonStream
	case has(h, "Range", "If-Range"):
		return ReasonRange
	case r.ContentLength != 0, len(r.RequestURI) > maxURI, has(h, "If-Match", "If-Unmodified-Since"):
		return ReasonRequest
	// Frameworks let these stand in for the method or the URL.
	case has(h, "X-Http-Method-Override", "X-Http-Method", "X-Method-Override", "X-Original-Url", "X-Rewrite-Url"):
		return ReasonRequest
	case !plainConnection(h), !plainDirectives(h):
		return ReasonRequest
	}
	return ""
}

func has(h http.Header, names ...string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return len(h[name]) > 0 })
}

// plainConnection is false if Connection names a header, which would be in our key but never reach the app.
func plainConnection(h http.Header) bool {
	return !slices.ContainsFunc(h["Connection"], func(value string) bool {
		return !strings.EqualFold(value, "keep-alive") && !strings.EqualFold(value, "close")
	})
}

// plainDirectives is true if the request asks nothing of caches, or only for a reload.
func plainDirectives(h http.Header) bool {
	asked, ok := parseDirectives(h["Cache-Control"])
	for name, value := range asked {
		if name != "no-cache" && (name != "max-age" || value != "0") {
			return false
		}
	}
	return ok
}

// Anonymous reports whether a request has no cookie, credentials or client certificate. Credentials
// travel under many names, so any header that looks like one counts.
func Anonymous(r *http.Request) bool {
	for name := range r.Header {
		if credential(name) {
			return false
		}
	}
	return r.TLS == nil || len(r.TLS.PeerCertificates) == 0
}

func credential(name string) bool {
	switch name {
	case "Accept", "Accept-Encoding", "Accept-Language", "Connection", "User-Agent", "Sec-Fetch-User":
		return false
	}
	name = strings.ToLower(name)
	hints := [...]string{"cookie", "auth", "token", "key", "session", "cert", "ssl-client", "user", "jwt", "secret", "password", "signature", "nonce", "oidc"}
	return slices.ContainsFunc(hints[:], func(hint string) bool { return strings.Contains(name, hint) })
}

func keyOf(epoch uint64, r *http.Request) key {
	k := key{epoch: epoch, scheme: "http", host: r.Host, uri: r.RequestURI}
	if !strings.HasPrefix(k.uri, "/") {
		k.uri = r.URL.RequestURI()
	}
	var told map[string][]string
	for name, values := range r.Header {
		switch {
		case !strings.HasPrefix(name, "X-Forwarded-"), name == "X-Forwarded-For":
		case name == "X-Forwarded-Proto":
			k.scheme = strings.Join(values, ",")
		case name == "X-Forwarded-Host" && len(values) == 1 && values[0] == r.Host:
		case told == nil:
			told = map[string][]string{name: values}
		default:
			told[name] = values
		}
	}
	if told != nil {
		names := slices.Sorted(maps.Keys(told))
		k.forwarded = strings.Join(names, ",") + "\n" + selection(names, told)
	}
	return k
}

// selection joins every line of the named headers, by bytes that no header can hold.
func selection(names []string, h http.Header) string {
	var joined strings.Builder
	for _, name := range names {
		for _, line := range h[name] {
			joined.WriteString(line)
			joined.WriteByte('\r')
		}
		joined.WriteByte('\n')
	}
	return joined.String()
}
