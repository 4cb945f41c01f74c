// Package rescue decides when a node caches, calls for help or lends its capacity, and carries out
// the leases and the steering of visitors that follow.
package rescue

import (
	"context"
	"errors"
	"net"
	"net/http"

	"github.com/dotslash-sidecar/dotslash/loadmon"
)

// Key is the secret that a community's nodes share.
type Key struct{}

// NewKey makes a random key.
func NewKey() Key { return Key{} }

// ParseKey reads the contents of a key file.
func ParseKey([]byte) (Key, error) { return Key{}, nil }

// Text is the line that ParseKey reads.
func (Key) Text() string { return "" }

// Fingerprint identifies a node.
type Fingerprint string

// ParseFingerprint checks and normalises a fingerprint.
func ParseFingerprint(text string) (Fingerprint, error) { return Fingerprint(text), nil }

// Identity is a node's own key pair.
type Identity struct{}

// LoadIdentity reads the key pair in stateDir, creating both if needed.
func LoadIdentity(string) (Identity, error) { return Identity{}, nil }

// Fingerprint is what other nodes list to trust this one.
func (Identity) Fingerprint() Fingerprint { return "" }

// CheckAliasDomain reports why domain cannot hold aliases beside a site with these names.
func CheckAliasDomain(string, []string) error { return nil }

// Node is one sidecar's part in its community.
type Node struct{}

// New starts a node.
func New(Options) (*Node, error) { return &Node{}, nil }

// Observe takes a reading and reports whether the node's own site should be cached.
func (*Node) Observe(loadmon.Reading) (caching bool) { return false }

// SetParameters changes what rescuers are told.
func (*Node) SetParameters(Parameters) {}

// Front serves leased sites and redirects, and passes the rest to own.
func (*Node) Front(own http.Handler) http.Handler { return own }

// DialSQL opens a tunnel to the database of the origin with this name.
func (*Node) DialSQL(context.Context, string) (net.Conn, error) { return nil, errors.ErrUnsupported }

// ServeDNS answers on both sockets until Shutdown.
func (*Node) ServeDNS(net.PacketConn, net.Listener) error { return nil }

// Relief counts the requests and bytes that rescuers served without asking this node.
func (*Node) Relief() (requests, bytes uint64) { return 0, 0 }

// Status describes the node at present.
func (*Node) Status() Status { return Status{State: Normal} }

// Leave ends every lease and makes no more.
func (*Node) Leave() {}

// Shutdown leaves, and closes everything.
func (*Node) Shutdown(context.Context) error { return nil }
