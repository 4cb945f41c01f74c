package trust

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

const (
	identityFile      = "node.key"
	identityBlock     = "DOTSLASH NODE KEY"
	identityVersion   = "1"
	fingerprintPrefix = "sha256:"
)

// Fingerprint is the hash of a node's public key.
type Fingerprint string

func fingerprintOf(public ed25519.PublicKey) Fingerprint {
	sum := sha256.Sum256(public)
	return Fingerprint(fingerprintPrefix + hex.EncodeToString(sum[:]))
}

// ParseFingerprint accepts either case, with or without the prefix.
func ParseFingerprint(text string) (Fingerprint, error) {
	digits := strings.TrimPrefix(strings.ToLower(strings.TrimSpace(text)), fingerprintPrefix)
	if strings.HasPrefix(digits, keyPrefix) {
		return "", errors.New(`this is the community key, not a fingerprint; run "dotslash fingerprint" on the other node`)
	}
	if sum, err := hex.DecodeString(digits); err != nil || len(sum) != sha256.Size {
		return "", fmt.Errorf(`%q is not a fingerprint (%s and 64 hex digits); run "dotslash fingerprint" on the other node`, text, fingerprintPrefix)
	}
	return Fingerprint(fingerprintPrefix + digits), nil
}

// Identity is a node's own key pair.
type Identity struct{ private *ed25519.PrivateKey }

// Fingerprint is empty for the zero Identity.
func (id Identity) Fingerprint() Fingerprint {
	if id.private == nil {
		return ""
	}
	return fingerprintOf(id.private.Public().(ed25519.PublicKey))
}

// LoadIdentity reads the key pair in dir, creating both if needed. A damaged file is never
// replaced, since peers trust its fingerprint.
func LoadIdentity(dir string) (Identity, error) {
	path := filepath.Join(dir, identityFile)
	file, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		if err := createIdentity(path); err != nil {
			return Identity{}, fmt.Errorf("create the node's key: %w", err)
		}
		file, err = os.ReadFile(path)
	}
	if err != nil {
		return Identity{}, fmt.Errorf("read the node's key: %w", err)
	}
	id, err := parseIdentity(file)
	if err != nil {
		return Identity{}, fmt.Errorf("%s: %w; restore it, or delete it to get a new fingerprint", path, err)
	}
	return id, nil
}

func parseIdentity(file []byte) (Identity, error) {
	block, _ := pem.Decode(file)
	if block == nil || block.Type != identityBlock {
		return Identity{}, errors.New("not a node key")
	}
	if version := block.Headers["Version"]; version != identityVersion {
		return Identity{}, fmt.Errorf("the node key has format %q, and this version of DotSlash reads %s", version, identityVersion)
	}
	key, _ := x509.ParsePKCS8PrivateKey(block.Bytes)
	private, ok := key.(ed25519.PrivateKey)
	if !ok {
		return Identity{}, errors.New("the node key is damaged")
	}
	return Identity{&private}, nil
}

func createIdentity(path string) error {
	_, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		return err
	}
	der, err := x509.MarshalPKCS8PrivateKey(private)
	if err != nil {
		return err
	}
	block := &pem.Block{Type: identityBlock, Headers: map[string]string{"Version": identityVersion}, Bytes: der}
	return writeOnce(path, pem.EncodeToMemory(block))
}

// writeOnce makes path appear whole or not at all. Of two processes that start together, the first wins.
func writeOnce(path string, content []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	draft, err := os.CreateTemp(filepath.Dir(path), ".draft-*")
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	_, err = draft.Write(content)
	if err := errors.Join(err, draft.Sync(), draft.Close()); err != nil {
		return err
	}
	if err := os.Link(draft.Name(), path); err == nil || errors.Is(err, fs.ErrExist) {
		return nil
	}
	return os.Rename(draft.Name(), path) // a file system without hard links
}

// PassingIdentity is a key pair that is kept nowhere, and that nobody trusts.
func PassingIdentity() Identity {
	seed := make([]byte, ed25519.SeedSize)
	_, _ = rand.Read(seed) // it never fails
	return Identity{private: new(ed25519.NewKeyFromSeed(seed))}
}
