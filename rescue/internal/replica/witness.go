package replica

import (
	"bytes"
	"compress/gzip"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/maypok86/otter/v2"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/visitor"
)

const (
	witnessPath = "/.well-known/dotslash/witness"
	// witnessHeader holds the URL in a question, and the answer's age in milliseconds in a reply.
	witnessHeader = "Dotslash-Witness"
	witnessMemory = 16 << 20
)

// Witness remembers, at an origin, what it has lately given strangers. Rescuers ask it rather than the
// app, whose backlog would keep their replicas idle just when they are needed.
type Witness struct {
	seen *otter.Cache[string, *witnessed]
}

type witnessed struct {
	at     time.Time
	header http.Header
	start  []byte
}

// NewWitness has seen nothing yet.
func NewWitness() *Witness {
	return &Witness{otter.Must(&otter.Options[string, *witnessed]{
		MaximumWeight: witnessMemory,
		Weigher:       func(url string, w *witnessed) uint32 { return uint32(2*maxPolicyBytes + len(url) + cap(w.start)) },
	})}
}

// pathOf has the scheme too, since a page may be given only by HTTPS.
func pathOf(r *http.Request) string {
	scheme, _, _ := strings.Cut(r.Header.Get("X-Forwarded-Proto"), ",")
	if scheme == "" {
		scheme = "http"
	}
	return scheme + "://" + r.Host + r.URL.EscapedPath()
}

func urlOf(r *http.Request) string { return pathOf(r) + "?" + r.URL.RawQuery }

// Watch learns from the answers of next.
func (w *Witness) Watch(next http.Handler) http.Handler {
	return http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		if !visitor.Anonymous(r) || !wantsWhole(r) || r.Header.Get("Upgrade") != "" {
			next.ServeHTTP(out, r)
			return
		}
		url := urlOf(r)
		last, known := w.seen.GetIfPresent(url)
		record := &recording{ResponseWriter: out, wanted: !known || time.Since(last.at) > recheckAfter/2}
		next.ServeHTTP(record, r)
		switch {
		case record.status >= http.StatusInternalServerError || r.Context().Err() != nil:
		case !isForAnybody(record.status, out.Header()):
			w.seen.Invalidate(url)
		case record.wanted:
			w.seen.Set(url, &witnessed{time.Now(), record.header, record.start})
		}
	})
}

func isForAnybody(status int, header http.Header) bool {
	told := strings.ToLower(strings.Join(header["Cache-Control"], ","))
	return status == http.StatusOK && header["Set-Cookie"] == nil && !strings.Contains(told, "private") && !strings.Contains(told, "no-store")
}

// Answer replies to rescuers' questions, and passes their other requests to next.
func (w *Witness) Answer(next http.Handler) http.Handler {
	return http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		if r.URL.Path != witnessPath || r.Header[witnessHeader] == nil {
			next.ServeHTTP(out, r)
			return
		}
		seen, known := w.seen.GetIfPresent(r.Header.Get(witnessHeader))
		if !known || time.Since(seen.at) > vouchedFor {
			out.WriteHeader(http.StatusNoContent)
			return
		}
		out.Header()["Content-Type"] = nil
		for name, values := range seen.header {
			out.Header()[name] = values
		}
		out.Header().Set(witnessHeader, strconv.FormatInt(time.Since(seen.at).Milliseconds(), 10))
		_, _ = out.Write(seen.start) // The rescuer asks the app instead.
	})
}

// recording keeps the head of an answer and the start of its body.
type recording struct {
	http.ResponseWriter
	wanted bool
	status int
	header http.Header
	start  []byte
}

func (r *recording) WriteHeader(status int) {
	if status >= http.StatusOK && r.status == 0 {
		r.status, r.wanted = status, r.wanted && isForAnybody(status, r.Header())
		if r.wanted {
			r.header, r.wanted = headOf(r.Header())
		}
	}
	r.ResponseWriter.WriteHeader(status)
}

func (r *recording) Write(p []byte) (int, error) {
	if r.status == 0 {
		r.WriteHeader(http.StatusOK)
	}
	if r.wanted {
		r.start = append(r.start, p[:min(len(p), maxSampled-len(r.start))]...)
	}
	return r.ResponseWriter.Write(p)
}

func (r *recording) Unwrap() http.ResponseWriter { return r.ResponseWriter }

// headOf keeps the headers that a Router reads, if they are few enough.
func headOf(header http.Header) (kept http.Header, fits bool) {
	kept, size := http.Header{}, 0
	for _, name := range slices.Concat(policyHeaders, []string{allowOrigin, "Content-Type", "Content-Encoding", "Accept-Ranges", "Etag", "Last-Modified"}) {
		for _, value := range header[name] {
			kept.Add(name, value)
			size += len(value)
		}
	}
	return kept, size <= maxPolicyBytes
}

// consult returns what the origin last gave a stranger for a request's URL, or nil.
func consult(origin http.RoundTripper, r *http.Request) *witnessed {
	question, err := http.NewRequestWithContext(r.Context(), http.MethodGet, "http://origin"+witnessPath, nil)
	if err != nil {
		return nil
	}
	question.Header.Set(witnessHeader, urlOf(r))
	reply, err := origin.RoundTrip(question)
	if err != nil {
		return nil
	}
	defer reply.Body.Close()
	age, err := strconv.ParseUint(reply.Header.Get(witnessHeader), 10, 32)
	if err != nil {
		return nil
	}
	start, err := peek(reply)
	if err == nil && reply.Header.Get("Content-Encoding") != "" {
		start, err = gunzip(start)
	}
	if err != nil {
		return nil
	}
	return &witnessed{time.Now().Add(-time.Duration(age) * time.Millisecond), reply.Header, start}
}

func gunzip(start []byte) ([]byte, error) {
	plain, err := gzip.NewReader(bytes.NewReader(start))
	if err != nil {
		return nil, err
	}
	return io.ReadAll(io.LimitReader(plain, maxSampled))
}
