package visitor

import (
	"bufio"
	"net"
	"net/http"
	"net/url"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/wire"
)

// ServeAlias answers a request that came to an alias. The app sees its own name and no cookie, the
// visitor is given no cookie, and writes and logins go back to the site's own name.
func ServeAlias(w http.ResponseWriter, r *http.Request, home wire.Endpoint, site http.Handler) {
	if !reads(r) || hasCredentials(r) {
		SendBack(w, r, home.URL(), false)
		return
	}
	r = r.Clone(r.Context())
	r.Host, r.URL.Host, r.URL.Scheme = home.Authority(), "", ""
	r.Header.Del("Cookie")
	aliased := &aliasWriter{ResponseWriter: w, home: home, page: home.URL() + target(r)}
	site.ServeHTTP(aliased, r)
	aliased.WriteHeader(http.StatusOK)
	w.Header().Del(http.TrailerPrefix + "Set-Cookie")
}

type aliasWriter struct {
	http.ResponseWriter
	home           wire.Endpoint
	page           string // under the site's own name
	sent, replaced bool
}

func (w *aliasWriter) WriteHeader(status int) {
	if w.sent {
		return
	}
	w.sent = status >= http.StatusOK
	header := w.Header()
	if status == http.StatusUnauthorized {
		clear(header)
		w.replaced = true
		redirect(w.ResponseWriter, http.StatusTemporaryRedirect, withStayMark(w.page))
		return
	}
	if len(header["Set-Cookie"]) > 0 && status/100 == 3 && header.Get("Location") != "" {
		// An app that redirects until its cookie comes back would do so for ever here.
		header.Set("Location", w.homeward(header.Get("Location")))
		header.Set("Cache-Control", "no-store")
	}
	// These outlive the response, and would bind whoever has the alias next.
	for _, name := range []string{"Set-Cookie", "Set-Cookie2", "Strict-Transport-Security", "Alt-Svc", "Clear-Site-Data"} {
		header.Del(name)
	}
	w.ResponseWriter.WriteHeader(status)
}

// homeward reads a Location as the visitor would have under the site's own name.
func (w *aliasWriter) homeward(location string) string {
	page, err := url.Parse(w.page)
	if err != nil {
		return location
	}
	next, err := page.Parse(location)
	if err != nil || wire.Normalize(next.Hostname()) != w.home.Host {
		// Another site, such as a single sign-on, will expect the cookie: start again at home.
		return withStayMark(w.page)
	}
	return withStayMark(next.String())
}

func (w *aliasWriter) Write(p []byte) (int, error) {
	w.WriteHeader(http.StatusOK)
	if w.replaced {
		return len(p), nil
	}
	return w.ResponseWriter.Write(p)
}

func (w *aliasWriter) Flush() {
	w.WriteHeader(http.StatusOK)
	_ = http.NewResponseController(w.ResponseWriter).Flush()
}

// Hijack takes the connection for a WebSocket, after which nothing more may be written.
func (w *aliasWriter) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	conn, buffered, err := http.NewResponseController(w.ResponseWriter).Hijack()
	w.sent = w.sent || err == nil
	return conn, buffered, err
}

func (w *aliasWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }
