package peer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"sync"
	"time"
)

const (
	maxPageConns = 1024
	// The rescuer drops an idle connection well before the origin would, so that no request meets one as it closes.
	clientIdle, serverIdle = 30 * time.Second, 90 * time.Second
)

// ErrNotSent marks the failure of a request of which nothing was sent.
var ErrNotSent = errors.New("cannot connect")

// PageServer serves HTTP on connections that have already been admitted.
type PageServer struct {
	server *http.Server
	queue  *queue
}

// NewPageServer starts serving.
func NewPageServer(handler http.Handler, logger *slog.Logger) *PageServer {
	s := &PageServer{
		server: &http.Server{
			Handler: handler, ReadHeaderTimeout: serverIdle, IdleTimeout: serverIdle,
			ErrorLog: slog.NewLogLogger(logger.Handler(), slog.LevelWarn),
		},
		queue: &queue{conns: make(chan net.Conn), closed: make(chan struct{})},
	}
	go func() { _ = s.server.Serve(s.queue) }() // fails only by being shut down
	return s
}

// Take hands a connection over.
func (s *PageServer) Take(conn net.Conn) {
	select {
	case s.queue.conns <- conn:
	case <-s.queue.closed:
		conn.Close()
	}
}

// Shutdown waits for requests in flight.
func (s *PageServer) Shutdown(ctx context.Context) error { return s.server.Shutdown(ctx) }

// queue is a listener that is fed by hand.
type queue struct {
	conns  chan net.Conn
	closed chan struct{}
	once   sync.Once
}

func (q *queue) Accept() (net.Conn, error) {
	select {
	case conn := <-q.conns:
		return conn, nil
	case <-q.closed:
		return nil, net.ErrClosed
	}
}

func (q *queue) Close() error {
	q.once.Do(func() { close(q.closed) })
	return nil
}

func (q *queue) Addr() net.Addr { return &net.TCPAddr{} }

// PageTransport sends every request, whatever its URL, over connections from one dial function.
type PageTransport struct{ transport *http.Transport }

// NewPageTransport dials nothing yet.
func NewPageTransport(dial func(context.Context) (net.Conn, error)) PageTransport {
	return PageTransport{&http.Transport{
		DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
			conn, err := dial(ctx)
			if err != nil {
				return nil, fmt.Errorf("%w: %w", ErrNotSent, err)
			}
			return conn, nil
		},
		DisableCompression:  true,
		MaxConnsPerHost:     maxPageConns,
		MaxIdleConnsPerHost: maxPageConns / 4,
		IdleConnTimeout:     clientIdle,
	}}
}

// RoundTrip never sends a request twice, since some apps write on GET.
func (t PageTransport) RoundTrip(r *http.Request) (*http.Response, error) {
	out, url := *r, *r.URL
	if out.Host == "" {
		out.Host = url.Host
	}
	url.Scheme, url.Host = "http", "origin"
	out.URL, out.GetBody = &url, nil
	if (out.Body == nil || out.Body == http.NoBody) && replayable(r) {
		// net/http repeats a request only if it can rewind the body. This one adds nothing on the wire.
		out.Body, out.TransferEncoding = io.NopCloser(strings.NewReader("")), []string{"identity"}
	}
	return t.transport.RoundTrip(&out)
}

// replayable lists the requests that net/http takes for safe to repeat.
func replayable(r *http.Request) bool {
	switch r.Method {
	case "", http.MethodGet, http.MethodHead, http.MethodOptions, http.MethodTrace:
		return true
	}
	return r.Header["Idempotency-Key"] != nil || r.Header["X-Idempotency-Key"] != nil
}
