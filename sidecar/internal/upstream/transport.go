package upstream

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"sync/atomic"
	"time"
)

const (
	// idleLimit is below the keep-alive time of common servers, so that we close first and a request
	// does not cross the server's goodbye on the wire.
	idleLimit       = 900 * time.Millisecond
	maxIdle         = 512
	maxHeaderBytes  = 1 << 20
	maxStaleRetries = maxIdle + 1
)

var (
	errNotSent    = errors.New("the request was not sent")
	errConnClosed = errors.New("the upstream closed the connection")
)

// Transport never sends a request twice, since some apps write on GET. It does move a request to
// another connection while none of it has left.
type Transport struct {
	pool http.Transport
}

// NewTransport speaks HTTP/1.1, and waits up to connectLimit for a connection.
func NewTransport(connectLimit time.Duration) *Transport {
	dialer := dialer{net.Dialer{Timeout: connectLimit}}
	return &Transport{pool: http.Transport{
		Proxy:                  refuseReplay,
		DialContext:            dialer.plain,
		DialTLSContext:         dialer.secure,
		DisableCompression:     true,
		IdleConnTimeout:        idleLimit,
		MaxIdleConnsPerHost:    maxIdle,
		MaxResponseHeaderBytes: maxHeaderBytes,
		ExpectContinueTimeout:  time.Second,
	}}
}

// RoundTrip implements http.RoundTripper.
func (t *Transport) RoundTrip(r *http.Request) (*http.Response, error) {
	for tries := 1; ; tries++ {
		a := new(attempt)
		response, err := t.pool.RoundTrip(a.prepare(r))
		switch {
		case err == nil:
			return response, nil
		case a.sentAny():
			return nil, err
		case !a.reused || tries == maxStaleRetries || r.Context().Err() != nil:
			return nil, fmt.Errorf("%w: %w", errNotSent, err)
		}
	}
}

// attempt follows one request over one connection.
type attempt struct {
	begun    bool
	conn     *conn
	reused   bool
	before   int64 // what conn had sent before
	body     io.Reader
	bodyRead atomic.Bool
}

type attemptKey struct{}

func (a *attempt) prepare(r *http.Request) *http.Request {
	ctx := context.WithValue(r.Context(), attemptKey{}, a)
	r = r.WithContext(httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{GotConn: a.gotConn}))
	if r.Body != nil && r.Body != http.NoBody {
		// The next attempt may need the body, which its owner closes in any case.
		a.body, r.Body = r.Body, io.NopCloser(a)
	}
	return r
}

func (a *attempt) gotConn(info httptrace.GotConnInfo) {
	a.conn, a.reused = info.Conn.(*conn), info.Reused
	a.before = a.conn.sent.Load()
	a.conn.suspect.Store(info.Reused)
}

func (a *attempt) Read(p []byte) (int, error) {
	a.bodyRead.Store(true)
	return a.body.Read(p)
}

func (a *attempt) sentAny() bool {
	return a.bodyRead.Load() || a.conn != nil && a.conn.sent.Load() != a.before
}

// refuseReplay stops the retries that http.Transport makes by itself. It has no switch for them,
// but asks for its proxy before each.
func refuseReplay(r *http.Request) (*url.URL, error) {
	a := r.Context().Value(attemptKey{}).(*attempt)
	if a.begun {
		return nil, errConnClosed
	}
	a.begun = true
	return nil, nil
}

type dialer struct{ net.Dialer }

func (d dialer) plain(ctx context.Context, network, addr string) (net.Conn, error) {
	socket, err := d.DialContext(ctx, network, addr)
	if err != nil {
		return nil, err
	}
	return &conn{Conn: socket, socket: socket.(*net.TCPConn)}, nil
}

func (d dialer) secure(ctx context.Context, network, addr string) (net.Conn, error) {
	secured, err := (&tls.Dialer{NetDialer: &d.Dialer}).DialContext(ctx, network, addr)
	if err != nil {
		return nil, err
	}
	return &conn{Conn: secured, socket: secured.(*tls.Conn).NetConn().(*net.TCPConn)}, nil
}
