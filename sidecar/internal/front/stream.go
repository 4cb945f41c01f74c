package front

import (
	"io"
	"net/http"
	"strings"
	"sync"
	"time"

	"golang.org/x/net/http/httpguts"
)

const (
	maxStreams = 100
	// frameBytes is the largest frame that we take, and the least that counts as a response's progress.
	frameBytes = 16 << 10
	// receiveWindow bounds the uploads that one connection can leave in our memory. One that waits for
	// the app takes only a part, so that the others go on.
	receiveWindow, streamWindow = 1 << 20, 512 << 10
)

// serveStream holds an HTTP/2 request to what the connection's own limits and parser do for HTTP/1.1.
func (s *Server) serveStream(w http.ResponseWriter, r *http.Request) {
	if !fitsRequestLine(r) {
		w.WriteHeader(http.StatusBadRequest)
		return
	}
	control := http.NewResponseController(w)
	out := &streamWriter{ResponseWriter: w, control: control, watch: watch{stall: s.limits.Stall, cut: control.SetWriteDeadline}}
	defer out.watch.detach()
	r = r.WithContext(r.Context())
	if r.ContentLength == 0 {
		r.Body = http.NoBody
	} else {
		body := &streamBody{ReadCloser: r.Body, watch: watch{stall: s.limits.Stall, cut: control.SetReadDeadline}}
		defer body.watch.detach()
		r.Body = body
	}
	s.handler.ServeHTTP(out, r)
	if out.unflushed {
		// The server's own last flush would wait for ever.
		_ = out.FlushError() // There is nobody left to tell.
	}
}

// fitsRequestLine is false for what HTTP/2 can carry and the app, over HTTP/1.1, would read otherwise.
func fitsRequestLine(r *http.Request) bool {
	return httpguts.ValidHeaderFieldName(r.Method) && httpguts.ValidHostHeader(r.Host) && !strings.Contains(r.RequestURI, " ")
}

// watch cuts a stream off when one read or write takes too long. A stream's own deadline would also
// strike between them, when it is the app that is slow.
type watch struct {
	stall time.Duration

	mu  sync.Mutex
	cut func(time.Time) error // nil once the handler has returned
}

func (w *watch) start() *time.Timer { return time.AfterFunc(w.stall, w.strike) }

func (w *watch) strike() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.cut != nil {
		_ = w.cut(time.Unix(1, 0)) // A stream takes any deadline.
	}
}

func (w *watch) detach() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.cut = nil
}

type streamBody struct {
	io.ReadCloser
	watch watch
}

func (b *streamBody) Read(p []byte) (int, error) {
	defer b.watch.start().Stop()
	return b.ReadCloser.Read(p)
}

// streamWriter notices a visitor who reads the connection but grants the stream no window.
type streamWriter struct {
	http.ResponseWriter
	control   *http.ResponseController
	watch     watch
	unflushed bool
}

func (w *streamWriter) Write(p []byte) (written int, err error) {
	w.unflushed = true
	timer := w.watch.start()
	defer timer.Stop()
	for {
		n, err := w.ResponseWriter.Write(p[written:min(len(p), written+frameBytes)])
		if written += n; err != nil || written == len(p) {
			return written, err
		}
		timer.Reset(w.watch.stall)
	}
}

func (w *streamWriter) FlushError() error {
	w.unflushed = false
	defer w.watch.start().Stop()
	return w.control.Flush()
}

func (w *streamWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }
