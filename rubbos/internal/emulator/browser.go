package emulator

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"time"
)

const (
	maxRedirects = 5
	maxResponse  = 32 << 20
)

// browser fetches one visitor's pages, each over a connection of its own. It never repeats a
// request: the sites write on GET, and a retry would also hide a failure.
type browser struct{ resolver resolver }

// open fetches target and checks that it is the page that step asks for.
func (b *browser) open(ctx context.Context, target *url.URL, step Step) (page, *failure) {
	query := target.Query()
	for range 1 + maxRedirects {
		answer, failed := b.get(ctx, target)
		switch {
		case failed != nil && expired(ctx):
			return page{}, &failure{CauseTimeout, failed.err}
		case failed != nil:
			return page{}, failed
		case answer.redirects():
			next, err := target.Parse(answer.location)
			if err != nil || next.Scheme != "http" || answer.location == "" {
				return page{}, &failure{CauseRedirect, fmt.Errorf("%s redirects to %q, which is not an http URL", step.Path, answer.location)}
			}
			target = next
		case answer.status != http.StatusOK:
			return page{}, &failure{CauseStatus, fmt.Errorf("%s at %s: status %d", step.Path, target.Host, answer.status)}
		default:
			if err := step.Check(query, answer.body); err != nil {
				return page{}, &failure{CauseContent, fmt.Errorf("%s at %s: %w", step.Path, target.Host, err)}
			}
			return page{target, answer.body, answer.server}, nil
		}
	}
	return page{}, &failure{CauseRedirect, fmt.Errorf("%s redirects more than %d times", step.Path, maxRedirects)}
}

type answer struct {
	status   int
	location string
	body     []byte
	server   string
}

func (a answer) redirects() bool {
	switch a.status {
	case http.StatusMovedPermanently, http.StatusFound, http.StatusSeeOther, http.StatusTemporaryRedirect, http.StatusPermanentRedirect:
		return true
	}
	return false
}

func (b *browser) get(ctx context.Context, target *url.URL) (answer, *failure) {
	address, err := b.resolver.resolve(ctx, target.Hostname(), time.Now())
	if err != nil {
		return answer{}, &failure{CauseDNS, err}
	}
	dialer := net.Dialer{KeepAlive: -1}
	conn, err := dialer.DialContext(ctx, "tcp", net.JoinHostPort(address, cmp.Or(target.Port(), "80")))
	if err != nil {
		return answer{}, &failure{CauseConnection, err}
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.SetDeadline(time.Now()) })()
	received, err := exchange(conn, target)
	if err != nil {
		return answer{}, &failure{CauseConnection, err}
	}
	received.server = address
	return received, nil
}

func exchange(conn net.Conn, target *url.URL) (answer, error) {
	request := &http.Request{Method: http.MethodGet, URL: target, Close: true, Header: http.Header{"User-Agent": {"rubbos"}}}
	if err := request.Write(conn); err != nil {
		return answer{}, err
	}
	response, err := http.ReadResponse(bufio.NewReader(io.LimitReader(conn, maxResponse)), request)
	if err != nil {
		return answer{}, err
	}
	defer response.Body.Close()
	body := bytes.NewBuffer(make([]byte, 0, min(response.ContentLength, maxResponse)+bytes.MinRead))
	_, err = body.ReadFrom(response.Body)
	return answer{status: response.StatusCode, location: response.Header.Get("Location"), body: body.Bytes()}, err
}

func isTimeout(err error) bool {
	netErr, ok := errors.AsType[net.Error](err)
	return ok && netErr.Timeout()
}
