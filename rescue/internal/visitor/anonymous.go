package visitor

import (
	"net/http"
	"slices"
	"strings"
)

// Anonymous reports whether a request only reads, and says nothing of who sent it.
func Anonymous(r *http.Request) bool { return reads(r) && !hasCredentials(r) && !hasAny(r, "Cookie") }

func reads(r *http.Request) bool {
	return (r.Method == http.MethodGet || r.Method == http.MethodHead) && r.ContentLength == 0
}

// hasCredentials leaves cookies out.
func hasCredentials(r *http.Request) bool {
	for name := range r.Header {
		if name != "Cookie" && IsCredential(name) {
			return true
		}
	}
	return r.TLS != nil && len(r.TLS.PeerCertificates) > 0
}

// IsCredential is true of any header that looks like one, since they travel under many names.
func IsCredential(name string) bool {
	switch name {
	case "Accept", "Accept-Encoding", "Accept-Language", "Connection", "User-Agent", "Referer", "Upgrade-Insecure-Requests", "Priority",
		"Sec-Fetch-User", "Sec-Fetch-Site", "Sec-Fetch-Mode", "Sec-Fetch-Dest", "Sec-Ch-Ua", "Sec-Ch-Ua-Mobile", "Sec-Ch-Ua-Platform":
		return false
	}
	name = strings.ToLower(name)
	hints := [...]string{"cookie", "auth", "token", "key", "session", "cert", "ssl-client", "user", "jwt", "secret", "password", "signature", "nonce", "oidc"}
	return slices.ContainsFunc(hints[:], func(hint string) bool { return strings.Contains(name, hint) })
}
