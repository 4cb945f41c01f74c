// Package upstream passes requests to an app or an origin, faithfully and at most once.
package upstream

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"
)

// flushDelay is how long the bytes of a response of known length may wait for more. Streams never wait.
const flushDelay = 50 * time.Millisecond

// Proxy is a reverse proxy that changes nothing but hop-by-hop and X-Forwarded headers. It believes
// the X-Forwarded headers that it is given.
type Proxy struct {
	target  *url.URL
	proxy   httputil.ReverseProxy
	logger  *slog.Logger
	failLog rate.Sometimes
}

// New makes a proxy to the scheme and host of target.
func New(target *url.URL, transport http.RoundTripper, logger *slog.Logger) *Proxy {
	p := &Proxy{target: target, logger: logger, failLog: rate.Sometimes{Interval: 10 * time.Second}}
	p.proxy = httputil.ReverseProxy{
		Rewrite:       p.rewrite,
		Transport:     transport,
		FlushInterval: flushDelay,
		BufferPool:    new(buffers),
		ErrorLog:      slog.NewLogLogger(logger.Handler(), slog.LevelDebug),
		ErrorHandler:  func(w http.ResponseWriter, _ *http.Request, err error) { w.(*response).err = err },
	}
	return p
}

// ServeHTTP answers 502 if the upstream does not answer.
func (p *Proxy) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if !p.Try(w, r) {
		badGateway(w)
	}
}

// Try is ServeHTTP, except that it writes nothing and returns false if none of the request was sent.
func (p *Proxy) Try(w http.ResponseWriter, r *http.Request) (answered bool) {
	out := &response{ResponseWriter: w}
	if r.ContentLength != 0 && r.ProtoMajor == 1 { // HTTP/2 goes on reading after it has answered.
		out.upload = &upload{ReadCloser: r.Body}
		r = r.WithContext(r.Context())
		r.Body = out.upload
	}
	p.proxy.ServeHTTP(out, r)
	if out.err == nil {
		return true
	}
	if errors.Is(r.Context().Err(), context.Canceled) {
		badGateway(w)
		return true
	}
	p.failLog.Do(func() { p.logger.Warn("no answer from upstream", "upstream", p.target.Host, "error", out.err) })
	if errors.Is(out.err, errNotSent) {
		return false
	}
	badGateway(w)
	return true
}

func badGateway(w http.ResponseWriter) {
	w.Header().Set("Cache-Control", "no-store")
	http.Error(w, "The site's server did not answer. Please try again in a moment.", http.StatusBadGateway)
}

func (p *Proxy) rewrite(r *httputil.ProxyRequest) {
	r.Out.URL.Scheme, r.Out.URL.Host = p.target.Scheme, p.target.Host
	// ReverseProxy drops parameters that it cannot parse, and URL escapes a path in its own way.
	r.Out.URL.RawQuery = r.In.URL.RawQuery
	if path, _, _ := strings.Cut(r.In.RequestURI, "?"); strings.HasPrefix(path, "/") && !strings.HasPrefix(path, "//") {
		r.Out.URL.Opaque = path
	}

	in, out := r.In.Header, r.Out.Header
	out.Set("X-Forwarded-Host", r.In.Host)
	out.Set("X-Forwarded-Proto", "http")
	for _, name := range [...]string{"Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto"} {
		if values := in[name]; len(values) > 0 {
			out[name] = values
		}
	}
	if client, _, err := net.SplitHostPort(r.In.RemoteAddr); err == nil {
		if earlier := in["X-Forwarded-For"]; len(earlier) > 0 {
			client = strings.Join(earlier, ", ") + ", " + client
		}
		out.Set("X-Forwarded-For", client)
	}
}

// response carries the proxy's failure back to Try.
type response struct {
	http.ResponseWriter
	upload *upload
	err    error
}

func (r *response) WriteHeader(status int) {
	// The upstream may answer while it still reads. To keep the connection, the server would now
	// discard the rest of the upload.
	if status >= http.StatusOK && r.upload != nil && !r.upload.ended.Load() {
		r.Header().Set("Connection", "close")
	}
	// Nor must it guess a type that the upstream did not state.
	if _, stated := r.Header()["Content-Type"]; !stated {
		r.Header()["Content-Type"] = nil
	}
	r.ResponseWriter.WriteHeader(status)
}

func (r *response) Unwrap() http.ResponseWriter { return r.ResponseWriter }

type upload struct {
	io.ReadCloser
	ended atomic.Bool
}

func (u *upload) Read(p []byte) (int, error) {
	n, err := u.ReadCloser.Read(p)
	if errors.Is(err, io.EOF) {
		u.ended.Store(true)
	}
	return n, err
}

type buffers struct{ pool sync.Pool }

type buffer = [32 << 10]byte

func (b *buffers) Get() []byte {
	if used, ok := b.pool.Get().(*buffer); ok {
		return used[:]
	}
	return new(buffer)[:]
}

func (b *buffers) Put(used []byte) { b.pool.Put((*buffer)(used)) }
