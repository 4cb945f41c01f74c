package testbed

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"
)

// Certificate is a self-signed one for 127.0.0.1.
type Certificate struct {
	File           string // the certificate and its key, as PEM
	Server, Client *tls.Config
}

// NewCertificate makes one that no other's Client trusts.
func NewCertificate(t testing.TB) Certificate {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	template := &x509.Certificate{Subject: pkix.Name{CommonName: "database"}, NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{{127, 0, 0, 1}}}
	certDER, certErr := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	keyDER, keyErr := x509.MarshalPKCS8PrivateKey(key)
	text := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER})...)
	c := Certificate{
		File:   filepath.Join(t.TempDir(), "server.pem"),
		Server: &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{certDER}, PrivateKey: key}}},
		Client: &tls.Config{RootCAs: x509.NewCertPool(), ServerName: "127.0.0.1"},
	}
	if err := errors.Join(certErr, keyErr, os.WriteFile(c.File, text, 0o600)); err != nil {
		t.Fatal(err)
	}
	c.Client.RootCAs.AppendCertsFromPEM(text)
	return c
}
