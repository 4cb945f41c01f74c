package rescue

import (
	"context"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/peer"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/trust"
)

// Key is the secret that a community's nodes share. Printing one shows nothing of it.
type Key struct{ key trust.Key }

// NewKey makes a random key.
func NewKey() Key { return Key{trust.NewKey()} }

// ParseKey reads the contents of a key file. White space, a byte order mark and lines that start
// with # are ignored.
func ParseKey(file []byte) (Key, error) {
	key, err := trust.ParseKey(file)
	return Key{key}, err
}

// Text is the line that ParseKey reads.
func (k Key) Text() string { return k.key.Text() }

// CheckPeer returns the fingerprint of the node at addr, or why it is no peer of key's holders. It leases nothing.
func CheckPeer(ctx context.Context, key Key, addr string) (Fingerprint, error) {
	fingerprint, err := peer.Check(ctx, key.key, addr)
	return Fingerprint(fingerprint), err
}

// Fingerprint identifies a node.
type Fingerprint string

// ParseFingerprint checks a fingerprint and spells it as Identity.Fingerprint does.
func ParseFingerprint(text string) (Fingerprint, error) {
	fingerprint, err := trust.ParseFingerprint(text)
	return Fingerprint(fingerprint), err
}

// Identity is a node's own key pair.
type Identity struct{ identity trust.Identity }

// LoadIdentity reads the key pair in stateDir, creating both if needed.
func LoadIdentity(stateDir string) (Identity, error) {
	identity, err := trust.LoadIdentity(stateDir)
	return Identity{identity}, err
}

// Fingerprint is what other nodes list to trust this one.
func (id Identity) Fingerprint() Fingerprint { return Fingerprint(id.identity.Fingerprint()) }
