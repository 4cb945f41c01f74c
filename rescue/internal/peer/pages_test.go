package peer

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"
)

func TestRequestIsNotRepeatedWhenAReusedConnectionDies(t *testing.T) {
	var mu sync.Mutex
	var seen []string
	origin := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		seen = append(seen, fmt.Sprint(r.Host, r.URL, r.ContentLength, r.TransferEncoding, r.Header["Accept-Encoding"]))
		if r.URL.Path == "/vote" {
			panic(http.ErrAbortHandler)
		}
	}))
	defer origin.Close()
	dials := 0
	client := http.Client{Transport: NewPageTransport(func(context.Context) (net.Conn, error) {
		dials++
		return net.Dial("tcp", origin.Listener.Addr().String())
	})}
	for _, path := range []string{"/", "/vote"} {
		response, err := client.Get("https://news.example" + path)
		if (err != nil) != (path == "/vote") {
			t.Fatalf("%s: %v", path, err)
		}
		if err == nil {
			_, _ = io.Copy(io.Discard, response.Body)
			response.Body.Close()
		}
	}
	mu.Lock()
	defer mu.Unlock()
	if want := []string{"news.example/ 0 [] []", "news.example/vote 0 [] []"}; !slices.Equal(seen, want) {
		t.Fatalf("over %d connections the origin saw %q", dials, seen)
	}
}
