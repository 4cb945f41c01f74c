package login

import (
	"bytes"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha1"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"sync"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/wire"
)

const (
	cachingSHA2 = "caching_sha2_password"
	sha256Login = "sha256_password"

	sha256WantsKey      = 0x01
	cachingSHA2WantsKey = 0x02
	fastLoginDone       = 0x03
	fullLoginNeeded     = 0x04
)

// ownKey stands in for the server's RSA key where only the server's leg is secure.
var ownKey = sync.OnceValues(func() (*rsa.PrivateKey, error) { return rsa.GenerateKey(rand.Reader, 2048) })

// bridge relays the rounds of a login. MySQL's SHA-2 plugins send the password in the clear on a
// secure connection and under RSA on another, so between legs that differ it translates.
type bridge struct {
	*Relay
	plugin string
	// password is in the clear, and waits for the server's public key.
	password []byte
}

func (b *bridge) clientSecure() bool { return b.clientTLS || b.peer.onSocket }

// MySQL takes a Unix socket for secure with caching_sha2_password alone.
func (b *bridge) serverSecure() bool {
	return b.serverTLS || b.plugin == cachingSHA2 && onSocket(b.Server.Net)
}

// firstResponse translates what the client sends with its name, or after a switch of plugin.
func (b *bridge) firstResponse(response []byte) ([]byte, error) {
	if b.plugin == sha256Login && (len(response) > 1 || bytes.Equal(response, []byte{sha256WantsKey})) {
		return b.translate(response, sha256WantsKey)
	}
	return response, nil
}

// challenge handles a server's packet that is neither OK nor an error.
func (b *bridge) challenge(payload []byte) error {
	if b.password != nil && bytes.HasPrefix(payload, []byte{wire.MarkMoreData}) {
		return b.sendEncrypted(payload[1:])
	}
	switched := bytes.HasPrefix(payload, []byte{wire.MarkEOF})
	if switched {
		b.password = nil
		b.plugin, b.nonce = wire.ParseAuthSwitch(payload)
	}
	isStep := func(step byte) bool {
		return b.plugin == cachingSHA2 && bytes.Equal(payload, []byte{wire.MarkMoreData, step})
	}
	full := isStep(fullLoginNeeded)
	if err := b.Client.Send(payload); err != nil || isStep(fastLoginDone) {
		return err
	}
	response, err := b.Client.Receive(wire.MaxLogin)
	switch {
	case err != nil:
	case switched:
		response, err = b.firstResponse(response)
	case full:
		response, err = b.translate(response, cachingSHA2WantsKey)
	}
	if err != nil {
		return err
	}
	return b.Server.Send(response)
}

// translate turns the client's password, or its request for a key, into what the server's leg calls for.
func (b *bridge) translate(response []byte, wantsKey byte) ([]byte, error) {
	asksKey := bytes.Equal(response, []byte{wantsKey})
	// A client with the server's key on file sends 256 bytes or more of ciphertext without asking.
	inClear := b.clientSecure() && bytes.HasSuffix(response, []byte{0}) && bytes.IndexByte(response, 0) == len(response)-1
	switch {
	case inClear && !b.serverSecure():
		b.password = bytes.Clone(response)
		return []byte{wantsKey}, nil
	case inClear || !b.serverSecure():
		return response, nil
	case !asksKey:
		return nil, b.refuse(wire.CodeAccessDenied, "the password is encrypted for the database's own key, which works only without TLS; let the client request the public key")
	}
	return b.decryptFromClient()
}

func (b *bridge) decryptFromClient() ([]byte, error) {
	key, err := ownKey()
	if err != nil {
		return nil, err
	}
	public, err := x509.MarshalPKIXPublicKey(&key.PublicKey)
	if err != nil {
		return nil, err
	}
	if err := b.Client.Send(append([]byte{wire.MarkMoreData}, pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: public})...)); err != nil {
		return nil, err
	}
	sealed, err := b.Client.Receive(wire.MaxLogin)
	if err != nil {
		return nil, err
	}
	masked, err := rsa.DecryptOAEP(sha1.New(), nil, key, sealed, nil)
	if err != nil {
		return nil, b.refuse(wire.CodeAccessDenied, "the password cannot be decrypted")
	}
	return b.mask(masked), nil
}

func (b *bridge) sendEncrypted(keyPEM []byte) error {
	password := b.password
	b.password = nil
	key, err := parsePublicKey(keyPEM)
	var sealed []byte
	if err == nil {
		sealed, err = rsa.EncryptOAEP(sha1.New(), rand.Reader, key, b.mask(password), nil)
	}
	if err != nil {
		return b.refuse(wire.CodeHandshake, "cannot encrypt the password for the database: %v", err)
	}
	return b.Server.Send(sealed)
}

// mask applies the nonce, and removes it again.
func (b *bridge) mask(password []byte) []byte {
	for i := 0; i < len(password) && len(b.nonce) > 0; i++ {
		password[i] ^= b.nonce[i%len(b.nonce)]
	}
	return password
}

func parsePublicKey(text []byte) (*rsa.PublicKey, error) {
	block, _ := pem.Decode(text)
	if block == nil {
		return nil, errors.New("it sent no public key")
	}
	parsed, err := x509.ParsePKIXPublicKey(block.Bytes)
	if key, ok := parsed.(*rsa.PublicKey); ok {
		return key, nil
	}
	return nil, errors.Join(errors.New("its public key is not an RSA key"), err)
}
