package rescue

import (
	"context"
	"errors"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/machine"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/peer"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/visitor"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/wire"
)

// forwardGrace is how long requests in flight may outlast a lease that ended in good order.
const forwardGrace = 30 * time.Second

// forwarder passes visitors' requests from an origin to one rescuer.
type forwarder struct {
	proxy     http.Handler
	transport http.RoundTripper
	conns     peer.Group
}

func (n *Node) startForwarding(a machine.Admit) {
	if n.options.Forward == nil {
		return
	}
	f := new(forwarder)
	f.transport = peer.NewPageTransport(func(ctx context.Context) (net.Conn, error) {
		return n.dialMember(ctx, a.Addr, a.Peer, wire.Hello{Purpose: wire.ForVisitors, Lease: a.Lease}, &f.conns)
	})
	f.proxy = n.options.Forward(f)
	n.forwarders.Store(a.Lease, f)
}

func (n *Node) stopForwarding(id wire.LeaseID, grace time.Duration) {
	if f, found := n.forwarders.LoadAndDelete(id); found {
		time.AfterFunc(grace, f.(*forwarder).conns.Close)
	}
}

// forward is false if the request is still the origin's to serve, and none of it was sent.
func (n *Node) forward(view *machine.View, w http.ResponseWriter, r *http.Request) (answered bool) {
	if view.Forward.Share == 0 || !visitor.Anonymous(r) || r.Header.Get("Upgrade") != "" || !n.isSiteName(view, r) || n.logins.Has(r) {
		return false
	}
	lease, steered := view.Forward.Pick(n.forwardWheel.Draw())
	f, found := n.forwarders.Load(lease)
	if !steered || !found {
		return false
	}
	attempt := &attempt{ResponseWriter: w}
	f.(*forwarder).proxy.ServeHTTP(attempt, r.WithContext(context.WithValue(r.Context(), attemptKey{}, attempt)))
	return !attempt.unsent
}

func (f *forwarder) RoundTrip(r *http.Request) (*http.Response, error) {
	response, err := f.transport.RoundTrip(r)
	if a, ok := r.Context().Value(attemptKey{}).(*attempt); ok && errors.Is(err, peer.ErrNotSent) {
		a.ResponseWriter, a.unsent = discarding{}, true
	}
	return response, err
}

type attemptKey struct{}

// attempt keeps the proxy's error page from a visitor whose request was never sent.
type attempt struct {
	http.ResponseWriter
	unsent bool
}

func (a *attempt) Unwrap() http.ResponseWriter { return a.ResponseWriter }

type discarding struct{}

func (discarding) Header() http.Header         { return http.Header{} }
func (discarding) Write(p []byte) (int, error) { return len(p), nil }
func (discarding) WriteHeader(int)             {}

func (n *Node) answerVisitors(caller peer.Caller) (serve func(), err error) {
	g := n.guests[caller.Lease]
	if g == nil || g.terms.Peer != caller.Peer || !g.terms.Live() {
		return nil, errors.New("the caller holds no such lease")
	}
	if g.visitors == nil {
		g.visitors = peer.NewPageServer(asVisitor(g.handler), n.options.Logger)
	}
	conn, err := g.conns.Add(caller.Conn)
	visitors := g.visitors
	return func() { visitors.Take(conn) }, err
}

// awaitForwarded lets the requests that origins have forwarded to this node finish.
func (n *Node) awaitForwarded(ctx context.Context) (err error) {
	var servers []*peer.PageServer
	n.mu.Lock()
	for _, g := range n.guests {
		if g.visitors != nil {
			servers = append(servers, g.visitors)
		}
	}
	n.mu.Unlock()
	for _, server := range servers {
		err = errors.Join(err, server.Shutdown(ctx))
	}
	return err
}

// asVisitor makes a forwarded request look as it did at the origin, so that the app sees the
// visitor's address last.
func asVisitor(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		hops := strings.Split(r.Header.Get("X-Forwarded-For"), ", ")
		if last := len(hops) - 1; wire.IsAddress(hops[last]) {
			r.RemoteAddr = net.JoinHostPort(hops[last], "0")
			if r.Header.Del("X-Forwarded-For"); last > 0 {
				r.Header.Set("X-Forwarded-For", strings.Join(hops[:last], ", "))
			}
		}
		next.ServeHTTP(w, r)
	})
}

// IsCredential reports whether a header, in its usual case, may say who sent a request. No rescuer gets such a request.
func IsCredential(header string) bool { return visitor.IsCredential(header) }
