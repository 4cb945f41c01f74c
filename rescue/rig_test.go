package rescue

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httputil"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/internal/testbed"
	"github.com/dotslash-sidecar/dotslash/loadmon"
)

const patience = 40 * time.Second

// community is real nodes on loopback addresses, whose fronts share a port as DNS steering needs.
type community struct {
	t      *testing.T
	key    Key
	port   uint16
	linger time.Duration // for stragglers
	nodes  []*testNode
}

type testNode struct {
	*Node
	options    Options
	hasStandby bool
	front      net.Listener
	peers      *freezable
	level      atomic.Pointer[float64]

	mu     sync.Mutex
	log    strings.Builder
	guests []*testGuest
}

func newCommunity(t *testing.T, names ...string) *community {
	t.Parallel()
	c := &community{t: t, key: NewKey(), linger: 2 * time.Second}
	for !c.listen(len(names)) {
	}
	for i, name := range names {
		c.prepare(c.nodes[i], name)
	}
	for _, n := range c.nodes {
		for _, other := range c.nodes { // itself too, as in a list that every node shares
			n.options.Static = append(n.options.Static, other.peers.Addr().String())
		}
	}
	return c
}

// listen reports false if the port that the first front got is taken at another address.
func (c *community) listen(count int) bool {
	c.nodes, c.port = nil, 0
	for i := range count {
		front, err := net.Listen("tcp", fmt.Sprintf("127.0.0.%d:%d", 11+i, c.port))
		if err != nil && i == 0 {
			c.t.Fatal(err)
		} else if err != nil {
			return false
		}
		c.t.Cleanup(func() { front.Close() })
		c.port = addrOf(front).Port()
		c.nodes = append(c.nodes, &testNode{front: front})
	}
	return true
}

func addrOf(l net.Listener) netip.AddrPort { return netip.MustParseAddrPort(l.Addr().String()) }

func (c *community) prepare(n *testNode, name string) {
	address := addrOf(n.front).Addr()
	n.peers = &freezable{Listener: must(net.Listen("tcp", address.String()+":0"))}
	n.set(0.1)
	n.options = Options{
		Name: name, Lower: 0.5, Upper: 0.75, Hold: 500 * time.Millisecond,
		Peers: n.peers, Key: c.key, Identity: must(LoadIdentity(c.t.TempDir())),
		Site:       Site{Hostnames: []string{name + ".example"}, Address: address, Port: c.port},
		Parameters: Parameters{CacheQueries: true, TTL: time.Minute, Invalidation: "local"},
		SteerDNS:   true, SteerRedirect: true, DNSTTL: time.Second,
		Pages: app(name), Welcome: n.welcomeGuest,
		Logger: slog.New(slog.NewTextHandler(n, nil)),
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func app(name string) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/login" {
			w.Header().Set("Set-Cookie", "session=1")
		}
		host, _, _ := net.SplitHostPort(r.Host)
		fmt.Fprintf(w, "%s app: %s%s", name, host, r.URL)
	})
}

func (c *community) start() {
	for _, n := range c.nodes {
		config := must(n.options.machineConfig())
		config.Linger = c.linger
		n.Node = must(start(n.options, config))
		server := &http.Server{Handler: n.Front(app(n.options.Name))}
		go func() { _ = server.Serve(n.front) }()
		go n.feed(c.t.Context())
		c.t.Cleanup(func() {
			server.Close()
			n.peers.thaw()
			if err := n.Shutdown(context.Background()); err != nil {
				c.t.Error(err)
			}
			if c.t.Failed() {
				c.t.Logf("%s:\n%s", n.options.Name, n.logged())
			}
		})
	}
}

func (n *testNode) set(level float64) { n.level.Store(&level) }

func (n *testNode) feed(ctx context.Context) {
	for ; ctx.Err() == nil; time.Sleep(100 * time.Millisecond) {
		level, region := *n.level.Load(), loadmon.Light
		if level > 0.75 {
			region = loadmon.Heavy
		} else if level >= 0.5 {
			region = loadmon.Desired
		}
		n.Observe(loadmon.Reading{Level: level, CPU: level, Region: region, Unaided: level, UnaidedRegion: region, Cores: 1, Signal: loadmon.SignalCPU})
	}
}

func (n *testNode) Write(p []byte) (int, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.log.Write(p)
}

func (n *testNode) logged() string {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.log.String()
}

// testGuest answers /cached by itself, and passes the rest on to the origin.
type testGuest struct {
	httputil.ReverseProxy
	origin     Origin
	rescuer    string
	renders    bool
	parameters atomic.Pointer[Parameters]
	closed     atomic.Bool
}

func (n *testNode) welcomeGuest(origin Origin) Guest {
	g := &testGuest{origin: origin, rescuer: n.options.Name, renders: n.hasStandby}
	g.ReverseProxy = httputil.ReverseProxy{Transport: origin.Transport, Rewrite: func(*httputil.ProxyRequest) {}}
	g.SetParameters(origin.Parameters)
	n.mu.Lock()
	defer n.mu.Unlock()
	n.guests = append(n.guests, g)
	return g
}

func (n *testNode) guest() *testGuest {
	n.mu.Lock()
	defer n.mu.Unlock()
	if len(n.guests) == 0 {
		return nil
	}
	return n.guests[len(n.guests)-1]
}

func (g *testGuest) SetParameters(p Parameters)   { g.parameters.Store(&p) }
func (g *testGuest) Standby() (has, answers bool) { return g.renders, g.renders }
func (g *testGuest) ServeSQL(net.Listener)        {}
func (g *testGuest) SQLWrites() uint64            { return 0 }
func (g *testGuest) Close()                       { g.closed.Store(true) }

func (g *testGuest) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.URL.Path == "/cached" {
		fmt.Fprintf(w, "%s cache", g.rescuer)
		return
	}
	g.ReverseProxy.ServeHTTP(w, r)
}

type page struct {
	status int
	header http.Header
	body   string
}

// visit sends one request to n's front under a host name. Headers come as name, value.
func (c *community) visit(n *testNode, method, host, path string, headers ...string) page {
	c.t.Helper()
	r := must(http.NewRequest(method, "http://"+n.front.Addr().String()+path, nil))
	r.Host, r.Close = fmt.Sprintf("%s:%d", host, c.port), true
	for header := range slices.Chunk(headers, 2) {
		r.Header.Set(header[0], header[1])
	}
	response, err := new(http.Transport).RoundTrip(r)
	if err != nil {
		c.t.Fatal(err)
	}
	defer response.Body.Close()
	return page{response.StatusCode, response.Header, string(must(io.ReadAll(response.Body)))}
}

func (c *community) await(what string, done func() bool) {
	c.t.Helper()
	testbed.Eventually(c.t, patience, func() error {
		if !done() {
			return fmt.Errorf("still waiting until %s", what)
		}
		return nil
	})
}

// overload returns once the origin redirects to this many rescuers.
func (c *community) overload(origin *testNode, level float64, rescuers int) {
	c.t.Helper()
	origin.set(level)
	c.await("rescuers are steered to", func() bool { return len(origin.redirectsTo()) >= rescuers })
}

func (n *testNode) redirectsTo() (names []string) {
	for _, r := range n.Status().Rescuers {
		if r.Redirect {
			names = append(names, r.Name)
		}
	}
	return names
}

// freezable is a listener whose connections can be cut, or made to hang as a stopped process's do.
type freezable struct {
	net.Listener
	frozen atomic.Bool
	conns  sync.Map
}

func (f *freezable) Accept() (net.Conn, error) {
	conn, err := f.Listener.Accept()
	if err != nil {
		return nil, err
	}
	f.conns.Store(conn, nil)
	return freezableConn{conn, f}, nil
}

func (f *freezable) freeze() { f.frozen.Store(true) }
func (f *freezable) thaw()   { f.frozen.Store(false) }

func (f *freezable) kill() {
	f.Close()
	for conn := range f.conns.Range {
		conn.(net.Conn).Close()
	}
}

type freezableConn struct {
	net.Conn
	owner *freezable
}

func (c freezableConn) Write(p []byte) (int, error) {
	if c.owner.frozen.Load() {
		return len(p), nil
	}
	return c.Conn.Write(p)
}
