package rescue

import (
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"time"
)

// Options configure a Node.
type Options struct {
	Name string

	// Lower and Upper are the load thresholds, and Hold is how long it must be calm before each step down.
	Lower, Upper float64
	Hold         time.Duration

	// Peers is the peer port, which the Node closes. Nil leaves only the on-demand caching rule.
	Peers    net.Listener
	Key      Key
	Identity Identity
	// MDNS, Interfaces and Static say where to look for peers.
	MDNS       bool
	Interfaces []string
	Static     []string
	// Pools are names, as host:port, whose every address is a peer.
	Pools []string
	// Domain lists peers by unicast DNS-SD. An empty Resolver is the system's.
	Domain, Resolver string

	Site       Site
	Parameters Parameters // until SetParameters

	// SteerDNS, SteerRedirect and Forward say how visitors are sent to rescuers. With none, the node never calls for help.
	SteerDNS, SteerRedirect bool
	// Forward makes a reverse proxy that sends every request by the transport given.
	Forward    func(http.RoundTripper) http.Handler
	DNSUpdates *DNSUpdates // may be nil
	DNSTTL     time.Duration
	// Pages serves the requests of this site's rescuers. Nil means that the node has no site of its own.
	Pages http.Handler
	// Tunnel serves one SQL connection from a trusted rescuer, and closes it. Nil refuses tunnels.
	Tunnel func(net.Conn)
	// Group serves one connection from a node that DialGroup has reached, and closes it. Nil refuses them.
	Group func(net.Conn)
	// App may be copied and run by trusted rescuers. Nil offers none.
	App *App

	// Welcome prepares to serve a leased site. It must return at once and must not call the Node.
	// Nil means that the node lends nothing.
	Welcome func(Origin) Guest
	// AliasDomain has a wildcard record that points at this node. Empty: redirects use the bare address.
	AliasDomain string
	// Sandbox runs trusted origins' apps. Nil runs none.
	Sandbox *Sandbox
	// Trusted lists the nodes with which SQL tunnels and replicas are allowed, in either direction.
	Trusted []Fingerprint

	Logger *slog.Logger
}

// Site says where visitors reach this node's HTTP front.
type Site struct {
	Hostnames []string   // the first is the one that rescuers use under an alias
	Address   netip.Addr // zero or unspecified: the address at which a peer reached us
	Port      uint16     // 0: the node has no HTTP front
	HTTPS     bool
	// Secure reports whether a visitor's request came over HTTPS, as told by a trusted proxy. After one
	// such request the site counts as HTTPS on port 443. Nil looks at the connection alone.
	Secure func(*http.Request) bool
}

// Parameters are what an origin tells its rescuers about caching its site.
type Parameters struct {
	CacheQueries   bool
	TTL            time.Duration
	Invalidation   string
	InTransactions string
	StaleIfError   time.Duration
	Semantic       bool
	CachePages     bool
	PageTTL        time.Duration // for anonymous pages that state no freshness
	PageRules      string        // for the page cache alone to read
}

// Origin is a site that has leased this node.
type Origin struct {
	Name        string
	Fingerprint Fingerprint
	HTTPS       bool
	// SQL says that both sides allow tunnels, so that Node.DialSQL can succeed.
	SQL        bool
	Parameters Parameters
	// Transport leads to the site's replica or else to the origin's Options.Pages, whatever the URL's
	// scheme and host. It sends Request.Host, and never runs a request twice.
	Transport http.RoundTripper
	// Direct leads only to the origin's Options.Pages, and counts as no work. It is for the guest's own requests.
	Direct http.RoundTripper
	// ReplicaReady reports whether Transport has a replica that answers.
	ReplicaReady func() bool
}

// Guest serves one leased site. Its requests carry the site's own Host, even under an alias.
type Guest interface {
	http.Handler
	// SetParameters is called when the origin changes them. It must return at once and must not call the Node.
	SetParameters(Parameters)
	// Standby says whether the guest has a copy of the app of its own, on the same terms as SetParameters.
	Standby() (has, answers bool)
	// ServeSQL serves a replica's database connections, by way of Node.DialSQL, until the listener is closed.
	ServeSQL(net.Listener)
	// SQLWrites is a count that changes whenever one of those connections has written.
	SQLWrites() uint64
	// Close is called once the lease and its stragglers are over, on the same terms as SetParameters.
	// Requests may still be in flight.
	Close()
}
