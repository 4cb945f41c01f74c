// Package visitor holds the HTTP rules of steering: who may be redirected, what an alias serves,
// and the probe that comes before either.
package visitor

import (
	"net"
	"net/http"
	"net/netip"
	"strings"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/wire"
)

// stayMark ends the query of a visitor whom an alias could not serve, or has sent onward, so that no
// node steers them again. The app never sees it.
const stayMark = "dotslash-stay=1"

// Host is a request's host, normalized and without its port.
func Host(r *http.Request) string {
	host := r.Host
	if strings.Contains(host, ":") {
		if name, _, err := net.SplitHostPort(host); err == nil {
			host = name
		}
	}
	return wire.Normalize(strings.Trim(host, "[]"))
}

// ArrivedAt is this node's address on a request's connection, if that is known.
func ArrivedAt(r *http.Request) netip.Addr {
	local, ok := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
	if !ok {
		return netip.Addr{}
	}
	return local.AddrPort().Addr().Unmap().WithZone("")
}

func hasAny(r *http.Request, headers ...string) bool {
	for _, name := range headers {
		if len(r.Header[name]) > 0 {
			return true
		}
	}
	return false
}

// Movable reports whether a request would work as well under another name. What a page loads for
// itself would not: browsers hold scripts' requests, fonts and more to the page's own origin.
func Movable(r *http.Request) bool {
	if !Anonymous(r) || hasAny(r, "Upgrade", "Origin", "X-Requested-With", "Service-Worker") {
		return false
	}
	if !strings.HasPrefix(r.URL.Path, "/") || strings.HasPrefix(r.URL.Path, "/.well-known/") {
		return false
	}
	if mode := r.Header.Get("Sec-Fetch-Mode"); mode != "" {
		return mode == "navigate"
	}
	accept := r.Header.Get("Accept")
	return !hasAny(r, "Referer") || accept == "" || strings.Contains(accept, "text/html")
}

// Redirect sends a visitor to the same path and query under base, for this once.
func Redirect(w http.ResponseWriter, r *http.Request, base string) {
	redirect(w, http.StatusFound, base+target(r))
}

// SendOnward is Redirect for the last time: whoever gets the request next does not steer it.
func SendOnward(w http.ResponseWriter, r *http.Request, base string) {
	redirect(w, http.StatusFound, withStayMark(base+target(r)))
}

// SendBack is Redirect for any method: the visitor repeats it, body and all. With stay, the origin
// does not steer it again.
func SendBack(w http.ResponseWriter, r *http.Request, base string, stay bool) {
	location := base + target(r)
	if stay {
		location = withStayMark(location)
	}
	redirect(w, http.StatusTemporaryRedirect, location)
}

func redirect(w http.ResponseWriter, status int, location string) {
	header := w.Header()
	header.Set("Location", location)
	header.Set("Cache-Control", "no-store")
	header.Set("Content-Length", "0")
	w.WriteHeader(status)
}

// target always starts with a slash, so that nothing in it can extend the host that it follows.
func target(r *http.Request) string {
	if uri := r.URL.RequestURI(); strings.HasPrefix(uri, "/") {
		return uri
	}
	return "/"
}

func withStayMark(url string) string {
	url, fragment, hasFragment := strings.Cut(url, "#")
	if strings.Contains(url, "?") {
		url += "&" + stayMark
	} else {
		url += "?" + stayMark
	}
	if hasFragment {
		url += "#" + fragment
	}
	return url
}

// Unmark returns the request without the mark that keeps it from being steered, and whether it had one.
func Unmark(r *http.Request) (*http.Request, bool) {
	query, marked := strings.CutSuffix(r.URL.RawQuery, stayMark)
	if !marked || query != "" && !strings.HasSuffix(query, "&") {
		return r, false
	}
	r = r.Clone(r.Context())
	r.URL.RawQuery = strings.TrimSuffix(query, "&")
	r.RequestURI = r.URL.RequestURI()
	return r, true
}
