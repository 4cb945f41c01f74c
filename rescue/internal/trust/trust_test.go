package trust

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
)

func TestKeyAsPeopleSaveIt(t *testing.T) {
	text := NewKey().Text()
	for name, file := range map[string]string{
		"plain":   text,
		"spaced":  "\n \t" + text + " \n\n",
		"windows": "\ufeff" + text + "\r\n",
		"utf-16":  "\xff\xfe" + strings.Join(strings.Split(text+"\r\n", ""), "\x00") + "\x00",
		"wrapped": text[:40] + "\n" + text[40:],
		"noted":   "# our community\n" + strings.ToUpper(text),
	} {
		if key, err := ParseKey([]byte(file)); err != nil || key.Text() != text {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestBadKeyIsNamedButNotQuoted(t *testing.T) {
	text := NewKey().Text()
	typo := text[:20] + map[bool]string{true: "1", false: "0"}[text[20] == '0'] + text[21:]
	for file, want := range map[string]string{
		"\n":                          "empty",
		text[15:]:                     "not a community key",
		text[:len(text)-2]:            "damaged",
		text + "00":                   "damaged",
		typo:                          "damaged",
		text + "\n" + NewKey().Text(): "more than one",
		strings.Replace(text, "key-1", "key-2", 1): "format",
	} {
		if _, err := ParseKey([]byte(file)); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), text[30:50]) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if _, err := ParseFingerprint(text); err == nil || strings.Contains(err.Error(), text[30:50]) {
		t.Errorf("a key given as a fingerprint: %v", err)
	}
}

// Nodes of different versions must go on deriving the same community from one key.
func TestFormatOneIsStable(t *testing.T) {
	key, err := ParseKey([]byte("dotslash-key-1-" + strings.Repeat("00", 32) + "190a55ad"))
	if err != nil {
		t.Fatal(err)
	}
	label, _ := key.Community()
	seed, _ := key.derive("certificate authority", 32)
	if got := fmt.Sprintf("%s %x", label, seed[:8]); got != "6ee92c508e4e01af 3c65408277fcf4f9" {
		t.Fatalf("got %s", got)
	}
}

func TestIdentityIsMadeOnceAndKept(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "state")
	var starts sync.WaitGroup
	prints := make([]Fingerprint, 8)
	for i := range prints {
		starts.Go(func() { prints[i] = identity(t, dir).Fingerprint() })
	}
	starts.Wait()
	for _, got := range prints {
		if parsed, err := ParseFingerprint(" " + strings.ToUpper(string(got[7:]))); err != nil || parsed != prints[0] {
			t.Fatalf("%s, not %s: %v", parsed, prints[0], err)
		}
	}
	path := filepath.Join(dir, identityFile)
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 {
		t.Fatalf("%v, %v", info, err)
	}
	good, _ := os.ReadFile(path)
	for content, want := range map[string]string{"": "not a node key", strings.Replace(string(good), "Version: 1", "Version: 2", 1): `format "2"`} {
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		_, err := LoadIdentity(dir)
		if after, _ := os.ReadFile(path); err == nil || !strings.Contains(err.Error(), want) || string(after) != content {
			t.Errorf("got %v, want %q and the file untouched", err, want)
		}
	}
}

func identity(t *testing.T, dir string) Identity {
	id, err := LoadIdentity(dir)
	if err != nil {
		t.Error(err)
	}
	return id
}

// handshake returns what the server makes of the client.
func handshake(t *testing.T, client, server *tls.Config) (Fingerprint, error) {
	listener, err := tls.Listen("tcp", "127.0.0.1:0", server)
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	raw, err := net.Dial("tcp", listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer raw.Close()
	dialled := make(chan error, 1)
	go func() { dialled <- tls.Client(raw, client).Handshake() }()
	conn, err := listener.Accept()
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	if err := errors.Join(conn.(*tls.Conn).Handshake(), <-dialled); err != nil {
		return "", err
	}
	return PeerOf(conn.(*tls.Conn).ConnectionState())
}

func TestOnlyMembersShakeHands(t *testing.T) {
	key, id := NewKey(), identity(t, t.TempDir())
	config := func(key Key, id Identity, change func(*tls.Config)) *tls.Config {
		c, err := Config(key, id)
		if err != nil {
			t.Fatal(err)
		}
		change(c)
		return c
	}
	same := func(*tls.Config) {}
	server := config(key, identity(t, t.TempDir()), same)
	if got, err := handshake(t, config(key, id, same), server); err != nil || got != id.Fingerprint() {
		t.Fatalf("a member: %s, %v", got, err)
	}
	stranger := config(NewKey(), id, func(c *tls.Config) { c.RootCAs, c.ClientCAs = server.RootCAs, server.ClientCAs })
	for name, client := range map[string]*tls.Config{
		"another key":    stranger,
		"no certificate": config(key, id, func(c *tls.Config) { c.Certificates = nil }),
		"TLS 1.2":        config(key, id, func(c *tls.Config) { c.MinVersion, c.MaxVersion = tls.VersionTLS12, tls.VersionTLS12 }),
	} {
		if _, err := handshake(t, client, server); err == nil {
			t.Errorf("%s was accepted", name)
		}
	}
	if _, err := handshake(t, server, stranger); err == nil {
		t.Error("a server with another key was accepted")
	}
}
