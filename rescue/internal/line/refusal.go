package line

import (
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"strconv"
	"strings"
)

// Those who are refused together come back spread over these many seconds.
const soonestRetry, latestRetry = 5, 15

const (
	// The icon keeps browsers from asking for one.
	pageHead = `<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">` +
		`<link rel="icon" href="data:,"><title>This site is very busy</title>`
	readPage = pageHead + `<meta http-equiv="refresh" content="%[1]d"><h1>This site is very busy</h1>` +
		"<p>This page will try again by itself in %[1]d seconds.</p></html>\n"
	// A refresh would ask for the form's address with GET, and lose what was typed.
	writePage = pageHead + `<h1>This site is very busy</h1>` +
		"<p>What you sent has not been saved. Please go back, and send it again in %d seconds.</p></html>\n"
)

func refusal(r *http.Request) *http.Response {
	seconds, page := soonestRetry+rand.IntN(latestRetry-soonestRetry+1), readPage
	if !reads(r) {
		page = writePage
	}
	page = fmt.Sprintf(page, seconds)
	response := &http.Response{
		Status: "503 Service Unavailable", StatusCode: http.StatusServiceUnavailable,
		Proto: "HTTP/1.1", ProtoMajor: 1, ProtoMinor: 1,
		Header: http.Header{
			"Cache-Control":  {"no-store"},
			"Content-Length": {strconv.Itoa(len(page))},
			"Content-Type":   {"text/html; charset=utf-8"},
			"Retry-After":    {strconv.Itoa(seconds)},
		},
		ContentLength: int64(len(page)), Body: http.NoBody, Request: r,
	}
	if r.Method != http.MethodHead {
		response.Body = io.NopCloser(strings.NewReader(page))
	}
	return response
}
