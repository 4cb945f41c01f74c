package replica

import (
	"bytes"
	"hash/maphash"
	"io"
	"net/http"
	"slices"
	"strings"
	"unicode"
)

const (
	maxSampled = 256 << 10
	maxWords   = 4096
	// Two renderings of a page differ in nonces, times and counters.
	leastShared = 0.9
)

// sample is enough of an answer to tell whether another is the same page.
type sample struct {
	status    int
	mediaType string
	words     []uint64 // the lowest hashes, in order
}

func newSample(seed maphash.Seed, response *http.Response, start []byte) sample {
	mediaType, _, _ := strings.Cut(response.Header.Get("Content-Type"), "/")
	s := sample{status: response.StatusCode, mediaType: mediaType}
	if mediaType == "application" { // Servers differ on which scripts and data are text.
		s.mediaType = "text"
	}
	for word := range bytes.FieldsFuncSeq(start, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) }) {
		s.words = append(s.words, maphash.Bytes(seed, word))
	}
	slices.Sort(s.words)
	s.words = slices.Compact(s.words)
	s.words = slices.Clone(s.words[:min(len(s.words), maxWords)])
	return s
}

func (s sample) resembles(other sample) bool {
	shared := 0
	for _, word := range s.words {
		if _, found := slices.BinarySearch(other.words, word); found {
			shared++
		}
	}
	return s.status == other.status && s.mediaType == other.mediaType &&
		float64(shared) >= leastShared*float64(max(len(s.words), len(other.words)))
}

// isSource reports whether the origin sent as a file what the replica might run, such as an upload.
func isSource(path string, response *http.Response, start []byte) bool {
	mayRun := strings.Contains(strings.ToLower(path), ".php") || strings.HasSuffix(path, "/")
	static := response.Header.Get("Accept-Ranges") == "bytes" || response.Header.Get("Etag") != "" && response.Header.Get("Last-Modified") != ""
	return mayRun && (static || bytes.Contains(start, []byte("<?php")) || bytes.Contains(start, []byte("<?=")))
}

// sampling hands over the start of a body as it passes, once that is whole.
type sampling struct {
	io.ReadCloser
	start []byte
	done  func(start []byte) // nil once called
}

func (s *sampling) Read(p []byte) (int, error) {
	n, err := s.ReadCloser.Read(p)
	if s.done != nil {
		s.start = append(s.start, p[:min(n, maxSampled-len(s.start))]...)
		if err == io.EOF || len(s.start) == maxSampled {
			s.done(s.start)
			s.start, s.done = nil, nil
		}
	}
	return n, err
}

// peek reads the start of a body, and leaves the whole of it to be read.
func peek(response *http.Response) ([]byte, error) {
	body := response.Body
	start, err := io.ReadAll(io.LimitReader(body, maxSampled))
	response.Body = struct {
		io.Reader
		io.Closer
	}{io.MultiReader(bytes.NewReader(start), body), body}
	return start, err
}
