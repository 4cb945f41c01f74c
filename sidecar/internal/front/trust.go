package front

import (
	"log/slog"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
)

// Scrub drops the headers that only a proxy may send, unless the sender is one of trusted. Whatever
// next finds of them it can believe. HTTPS that ends here is reported as a terminator would report it, so
// that the page cache, the app and an origin all learn of it in one way.
func Scrub(trusted []netip.Prefix, logger *slog.Logger, next http.Handler) http.Handler {
	var hint sync.Once
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		remote, _ := netip.ParseAddrPort(r.RemoteAddr) // An invalid address is in no network.
		sender := remote.Addr().Unmap().WithZone("")
		if !slices.ContainsFunc(trusted, func(p netip.Prefix) bool { return p.Contains(sender) }) {
			if dropReserved(r.Header) && (sender.IsLoopback() || sender.IsPrivate()) {
				hint.Do(func() {
					logger.Warn("dropped forwarding headers; if their sender is your proxy, add it to http.trusted_proxies", "sender", sender)
				})
			}
		}
		if r.TLS != nil && len(r.Header["X-Forwarded-Proto"]) == 0 {
			r.Header.Set("X-Forwarded-Proto", "https")
		}
		next.ServeHTTP(w, r)
	})
}

func dropReserved(header http.Header) (dropped bool) {
	for name := range header {
		if reserved(name) {
			delete(header, name)
			dropped = true
		}
	}
	return dropped
}

func reserved(name string) bool {
	// CGI, and so PHP, cannot tell these from a hyphen.
	if strings.ContainsAny(name, "_.") {
		name = http.CanonicalHeaderKey(strings.NewReplacer("_", "-", ".", "-").Replace(name))
	}
	return name == "Forwarded" || strings.HasPrefix(name, "X-Forwarded-") || strings.HasPrefix(name, "Dotslash-")
}

// Secure reports whether the visitor behind a scrubbed request used HTTPS.
func Secure(r *http.Request) bool {
	first, _, _ := strings.Cut(r.Header.Get("X-Forwarded-Proto"), ",")
	return r.TLS != nil || strings.EqualFold(strings.TrimSpace(first), "https")
}
