package wordpress

import (
	"io"
	"net/http"
	"net/url"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/internal/servers"
	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

const requestLimit = time.Minute

// Server is PHP's built-in server, which serves one request at a time.
type Server struct {
	*servers.Process
	Client
}

// Serve starts a server for the site that differs from its others only in DB_HOST: ip:port, or
// localhost:/path for a socket.
func (s *Site) Serve(t testing.TB, dbHost string) *Server {
	t.Helper()
	addr := testbed.FreeAddr(t, "127.0.0.1")
	process, err := servers.Start(s.command(dbHost, "-S", addr, "router.php"), filepath.Join(t.TempDir(), "php.log"))
	must(t, err)
	t.Cleanup(process.Kill)
	must(t, process.Await(t.Context(), servers.Listening(addr)))
	return &Server{Process: process, Client: Client{Addr: addr}}
}

// Client visits the site at Addr, which may be a proxy in front of a Server. It keeps no cookies and
// follows no redirect.
type Client struct{ Addr string }

// Response is an answer, without its Date.
type Response struct {
	Status int
	Header http.Header
	Body   string
}

// Get fetches a path, which may have a query.
func (c Client) Get(t testing.TB, path string) Response {
	t.Helper()
	return c.send(t, http.MethodGet, path, nil)
}

// Comment posts text to PostPath through the site's own form. It is approved at once. WordPress
// refuses the same text twice.
func (c Client) Comment(t testing.TB, text string) {
	t.Helper()
	form := url.Values{"comment_post_ID": {postID}, "author": {"Visitor"}, "email": {"visitor@" + Host}, "comment": {text}}
	if response := c.send(t, http.MethodPost, "/wp-comments-post.php", form); response.Status != http.StatusFound {
		t.Fatalf("the comment was answered with %d:\n%s", response.Status, response.Body)
	}
}

func (c Client) send(t testing.TB, method, path string, form url.Values) Response {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, "http://"+c.Addr+path, strings.NewReader(form.Encode()))
	must(t, err)
	request.Host = Host
	if form != nil {
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	client := http.Client{
		Timeout: requestLimit, Transport: &http.Transport{DisableKeepAlives: true},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	response, err := client.Do(request)
	must(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	must(t, err)
	response.Header.Del("Date")
	return Response{Status: response.StatusCode, Header: response.Header, Body: string(body)}
}
