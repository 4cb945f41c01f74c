package front

import (
	"bytes"
	"crypto/sha256"
	"crypto/tls"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

const (
	checkEvery  = time.Second
	maxPEMBytes = 1 << 20
)

// Pair names the PEM files of a certificate chain and its key. They may be one file.
type Pair struct{ Cert, Key string }

// Certificates follow their files. A handshake looks at them, at most once in checkEvery.
type Certificates struct {
	pairs  []*watchedPair
	logger *slog.Logger

	mu      sync.Mutex // held while the files are read
	checked time.Time
}

type watchedPair struct {
	Pair
	current atomic.Pointer[tls.Certificate]
	seen    fileState
}

// fileState goes by content, since a rename or a swapped link may keep sizes and times.
type fileState struct {
	chain, key [sha256.Size]byte
	failure    string
}

// LoadCertificates fails unless every pair is whole.
func LoadCertificates(pairs []Pair, logger *slog.Logger) (*Certificates, error) {
	if len(pairs) == 0 {
		return nil, errors.New("HTTPS needs a certificate and its key")
	}
	c := &Certificates{logger: logger, checked: time.Now()}
	for _, pair := range pairs {
		if strings.Contains(pair.Cert+pair.Key, "-----BEGIN") {
			return nil, errors.New("want the paths of a certificate and its key, not their text")
		}
		watched := &watchedPair{Pair: pair}
		if _, err := watched.load(); err != nil {
			return nil, err
		}
		c.pairs = append(c.pairs, watched)
	}
	return c, nil
}

// choose takes the first certificate that suits the visitor's name and algorithms, or else the first of all.
func (c *Certificates) choose(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
	c.refresh(time.Now())
	for _, pair := range c.pairs {
		if certificate := pair.current.Load(); hello.SupportsCertificate(certificate) == nil {
			return certificate, nil
		}
	}
	return c.pairs[0].current.Load(), nil
}

// refresh holds up only one handshake, however slow the disk.
func (c *Certificates) refresh(now time.Time) {
	if !c.mu.TryLock() {
		return
	}
	defer c.mu.Unlock()
	if now.Sub(c.checked) < checkEvery {
		return
	}
	c.checked = now
	for _, pair := range c.pairs {
		switch changed, err := pair.load(); {
		case !changed:
		case err != nil:
			c.logger.Warn("keeping the old certificate", "error", err)
		default:
			c.logger.Info("loaded a new certificate", "file", pair.Cert, "expires", pair.current.Load().Leaf.NotAfter)
		}
	}
}

func (p *watchedPair) load() (changed bool, err error) {
	chain, err := readPEM(p.Cert)
	var key []byte
	if err == nil {
		key, err = readPEM(p.Key)
	}
	state := fileState{chain: sha256.Sum256(chain), key: sha256.Sum256(key), failure: fmt.Sprint(err)}
	if state == p.seen {
		return false, nil
	}
	if p.seen = state; err != nil {
		return true, err
	}
	certificate, err := tls.X509KeyPair(chain, key)
	if err != nil {
		return true, fmt.Errorf("%s and %s are not a PEM certificate and its key: %w", p.Cert, p.Key, err)
	}
	p.current.Store(&certificate)
	return true, nil
}

func readPEM(path string) ([]byte, error) {
	info, err := os.Stat(path)
	if failure, failed := errors.AsType[*fs.PathError](err); failed {
		return nil, fmt.Errorf("%s: %w", path, failure.Err)
	}
	if !info.Mode().IsRegular() || info.Size() > maxPEMBytes {
		return nil, fmt.Errorf("%s: want a PEM file of at most 1 MiB", path)
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	text = bytes.TrimPrefix(text, []byte("\ufeff"))
	if cutShort(text) {
		return nil, fmt.Errorf("%s: a PEM block is damaged or cut short", path)
	}
	return text, nil
}

// cutShort finds what crypto/tls would skip in silence, to serve a chain without its intermediates.
func cutShort(text []byte) bool {
	unread := bytes.Count(text, []byte("-----BEGIN"))
	for {
		block, rest := pem.Decode(text)
		if block == nil {
			return unread > 0 || bytes.HasPrefix(bytes.TrimSpace(rest), []byte("-"))
		}
		unread, text = unread-1, rest
	}
}
