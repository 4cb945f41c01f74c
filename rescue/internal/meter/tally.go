package meter

import (
	"context"
	"io"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/wire"
)

// Tally counts the work done for one leased site.
type Tally struct {
	meter                                  *Meter
	requests, bytes, fetches, fetchedBytes atomic.Uint64
}

// NewTally counts into m as well.
func (m *Meter) NewTally() *Tally { return &Tally{meter: m} }

// Work is the count so far.
func (t *Tally) Work() wire.Work {
	return wire.Work{Requests: t.requests.Load(), Bytes: t.bytes.Load(), Fetches: t.fetches.Load(), FetchedBytes: t.fetchedBytes.Load()}
}

// waitKey leads from a request's context to the nanoseconds that it has waited for the origin.
type waitKey struct{}

// Handler counts the site's visitors.
func (t *Tally) Handler(site http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		began, waited := time.Now(), new(atomic.Int64)
		t.requests.Add(1)
		defer func() { t.meter.AddLeased(time.Since(began) - time.Duration(waited.Load())) }()
		site.ServeHTTP(&countingWriter{w, &t.bytes}, r.WithContext(context.WithValue(r.Context(), waitKey{}, waited)))
	})
}

// Transport counts what is fetched from the origin.
func (t *Tally) Transport(origin http.RoundTripper) http.RoundTripper {
	return countingTransport{t, origin}
}

type countingTransport struct {
	tally  *Tally
	origin http.RoundTripper
}

func (c countingTransport) RoundTrip(r *http.Request) (*http.Response, error) {
	began := time.Now()
	c.tally.fetches.Add(1)
	response, err := c.origin.RoundTrip(r)
	if waited, ok := r.Context().Value(waitKey{}).(*atomic.Int64); ok {
		waited.Add(int64(time.Since(began)))
	}
	// After an upgrade the body is the connection, and must stay writable.
	if err == nil && response.StatusCode != http.StatusSwitchingProtocols {
		response.Body = &countingBody{response.Body, &c.tally.fetchedBytes}
	}
	return response, err
}

type countingBody struct {
	io.ReadCloser
	count *atomic.Uint64
}

func (b *countingBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	b.count.Add(uint64(n))
	return n, err
}

type countingWriter struct {
	http.ResponseWriter
	count *atomic.Uint64
}

func (w *countingWriter) Write(p []byte) (int, error) {
	n, err := w.ResponseWriter.Write(p)
	w.count.Add(uint64(n))
	return n, err
}

func (w *countingWriter) Flush() { _ = http.NewResponseController(w.ResponseWriter).Flush() }

func (w *countingWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }
