package front

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// issue makes a self-signed certificate that can be told from others by its label.
func issue(t *testing.T, label string, names ...string) (chain, key []byte) {
	t.Helper()
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	template := &x509.Certificate{Subject: pkix.Name{CommonName: label}, DNSNames: names, NotAfter: time.Now().Add(time.Hour)}
	chain, err = x509.CreateCertificate(rand.Reader, template, template, private.Public(), private)
	must(t, err)
	key, err = x509.MarshalPKCS8PrivateKey(private)
	must(t, err)
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: chain}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})
}

func save(t *testing.T, text []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file.pem")
	must(t, os.WriteFile(path, text, 0o600))
	return path
}

func newPair(t *testing.T, label string, names ...string) Pair {
	chain, key := issue(t, label, names...)
	return Pair{Cert: save(t, chain), Key: save(t, key)}
}

func TestTheNameChoosesTheCertificate(t *testing.T) {
	addr := startTLS(t, DefaultLimits(10), nothing, newPair(t, "news", "news.example"), newPair(t, "blogs", "*.blog.example"))
	for name, want := range map[string]string{"news.example": "news", "Ann.Blog.example": "blogs", "other.example": "news", "": "news"} {
		conn, err := tls.Dial("tcp", addr, &tls.Config{ServerName: name, InsecureSkipVerify: true})
		must(t, err)
		if got := conn.ConnectionState().PeerCertificates[0].Subject.CommonName; got != want {
			t.Errorf("%q got %q, want %q", name, got, want)
		}
		conn.Close()
	}
}

func TestCertificatesFollowTheirFiles(t *testing.T) {
	var log bytes.Buffer
	pair := newPair(t, "first")
	c, err := LoadCertificates([]Pair{pair}, slog.New(slog.NewTextHandler(&log, nil)))
	must(t, err)
	expect := func(when, label, logged string) {
		t.Helper()
		for range 3 {
			c.refresh(c.checked.Add(checkEvery))
		}
		got := c.pairs[0].current.Load().Leaf.Subject.CommonName
		if lines := strings.Count(log.String(), "\n"); got != label || lines != min(1, len(logged)) || !strings.Contains(log.String(), logged) {
			t.Errorf("%s: serving %q, and logged %q", when, got, log.String())
		}
		log.Reset()
	}
	expect("untouched", "first", "")

	chain, key := issue(t, "second")
	must(t, os.Rename(save(t, chain), pair.Cert))
	expect("before the key", "first", "does not match")
	must(t, os.Rename(save(t, key), pair.Key))
	expect("renamed", "second", "new certificate")

	chain, key = issue(t, "third")
	must(t, os.Remove(pair.Cert))
	must(t, os.Remove(pair.Key))
	expect("removed", "second", "no such file")
	must(t, os.Symlink(save(t, chain), pair.Cert))
	must(t, os.Symlink(save(t, key), pair.Key))
	expect("linked", "third", "new certificate")

	intermediate, _ := issue(t, "intermediate")
	for _, written := range []int{3, 100} {
		must(t, os.WriteFile(pair.Cert, slices.Concat(chain, intermediate[:written]), 0o600))
		expect("half written", "third", "cut short")
		must(t, os.WriteFile(pair.Cert, slices.Concat(chain, intermediate), 0o600))
		expect("rewritten", "third", "new certificate")
	}
}

func TestWhatLoads(t *testing.T) {
	chain, key := issue(t, "a")
	good, both := Pair{save(t, chain), save(t, key)}, save(t, slices.Concat(key, []byte("subject=a\n"), chain))
	windows := save(t, slices.Concat([]byte("\ufeff"), bytes.ReplaceAll(chain, []byte("\n"), []byte("\r\n"))))
	for pair, want := range map[Pair]string{
		{both, both}:                        "",
		{windows, good.Key}:                 "",
		{good.Key, good.Cert}:               "switched",
		{good.Cert, newPair(t, "b").Key}:    "does not match",
		{good.Cert, good.Key + ".gone"}:     ".gone: no such file",
		{filepath.Dir(good.Cert), good.Key}: "want a PEM file",
		{save(t, nil), good.Key}:            "not a PEM certificate",
		{good.Cert, string(key)}:            "not their text",
	} {
		_, err := LoadCertificates([]Pair{good, pair}, slog.New(slog.DiscardHandler))
		if (err == nil) != (want == "") || err != nil && (!strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "BEGIN")) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
