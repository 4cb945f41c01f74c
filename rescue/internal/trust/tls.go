package trust

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"math/big"
	"slices"
	"time"
)

// memberName is in every member's certificate. Nodes are told apart by fingerprint, not by name.
const memberName = "member.dotslash.invalid"

// fixedClock is when every certificate is issued and checked, so that no real clock matters.
func fixedClock() time.Time { return time.Date(2020, time.January, 1, 0, 0, 0, 0, time.UTC) }

// Config is mutual TLS 1.3, for dialling and accepting alike, among the holders of key.
func Config(key Key, id Identity) (*tls.Config, error) {
	if id.private == nil {
		return nil, errors.New("peers need the node's own key pair")
	}
	authority, signer, err := deriveAuthority(key)
	if err != nil {
		return nil, err
	}
	member := template("DotSlash node")
	member.DNSNames = []string{memberName}
	member.KeyUsage = x509.KeyUsageDigitalSignature
	member.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth}
	der, err := x509.CreateCertificate(rand.Reader, member, authority, id.private.Public(), signer)
	if err != nil {
		return nil, err
	}
	roots := x509.NewCertPool()
	roots.AddCert(authority)
	return &tls.Config{
		MinVersion:             tls.VersionTLS13,
		Certificates:           []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: *id.private}},
		RootCAs:                roots,
		ClientCAs:              roots,
		ClientAuth:             tls.RequireAndVerifyClientCert,
		ServerName:             memberName,
		SessionTicketsDisabled: true,
		Time:                   fixedClock,
	}, nil
}

// deriveAuthority gives every holder of key the same certificate authority.
func deriveAuthority(key Key) (*x509.Certificate, ed25519.PrivateKey, error) {
	seed, err := key.derive("certificate authority", ed25519.SeedSize)
	if err != nil {
		return nil, nil, err
	}
	signer := ed25519.NewKeyFromSeed(seed)
	authority := template("DotSlash community")
	authority.IsCA, authority.BasicConstraintsValid, authority.MaxPathLenZero = true, true, true
	authority.KeyUsage = x509.KeyUsageCertSign
	der, err := x509.CreateCertificate(rand.Reader, authority, authority, signer.Public(), signer)
	if err != nil {
		return nil, nil, err
	}
	authority, err = x509.ParseCertificate(der)
	return authority, signer, err
}

func template(name string) *x509.Certificate {
	return &x509.Certificate{
		SerialNumber: big.NewInt(1),
		Subject:      pkix.Name{CommonName: name},
		NotBefore:    fixedClock().AddDate(-1, 0, 0),
		NotAfter:     fixedClock().AddDate(1, 0, 0),
	}
}

// IsNodeCertificate reports whether a certificate claims to be a node's, of whatever community.
func IsNodeCertificate(c *x509.Certificate) bool { return slices.Contains(c.DNSNames, memberName) }

// PeerOf names the far end of a finished handshake.
func PeerOf(state tls.ConnectionState) (Fingerprint, error) {
	if len(state.PeerCertificates) > 0 {
		if public, ok := state.PeerCertificates[0].PublicKey.(ed25519.PublicKey); ok {
			return fingerprintOf(public), nil
		}
	}
	return "", errors.New("the peer has no Ed25519 certificate")
}
