// Package trust holds the community key and a node's own key pair, and makes mutual TLS of them.
package trust

import (
	"bytes"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"hash/crc32"
	"strings"
)

const (
	keyPrefix  = "dotslash-key-"
	keyVersion = "1"
	secretSize = 32
)

// Key is a community's secret. It is held by pointer so that printing a Key shows nothing of it.
type Key struct{ secret *string }

// NewKey makes a random key.
func NewKey() Key {
	random := make([]byte, secretSize)
	_, _ = rand.Read(random) // documented never to fail
	secret := string(random)
	return Key{&secret}
}

// IsZero reports whether k was neither made nor parsed.
func (k Key) IsZero() bool { return k.secret == nil }

// Text is the form that ParseKey reads. It ends in a checksum, so that a key damaged in copying is
// reported as such and not as a stranger's.
func (k Key) Text() string {
	if k.IsZero() {
		return ""
	}
	return keyPrefix + keyVersion + "-" + hex.EncodeToString(withChecksum([]byte(*k.secret)))
}

func withChecksum(secret []byte) []byte {
	return binary.BigEndian.AppendUint32(bytes.Clone(secret), crc32.ChecksumIEEE(secret))
}

// ParseKey reads a key file. Its errors never quote the file.
func ParseKey(file []byte) (Key, error) {
	text := significant(file)
	if text == "" {
		return Key{}, errors.New(`the community key is empty; make one with "dotslash keygen"`)
	}
	rest, ok := strings.CutPrefix(text, keyPrefix)
	if !ok {
		return Key{}, fmt.Errorf(`this is not a community key, which starts with %q; make one with "dotslash keygen"`, keyPrefix)
	}
	if strings.Contains(rest, keyPrefix) {
		return Key{}, errors.New("there is more than one community key; keep only the one that your peers have")
	}
	version, digits, ok := strings.Cut(rest, "-")
	if ok && version != keyVersion {
		return Key{}, fmt.Errorf("the community key is not of format %s, the only one that this version of DotSlash reads", keyVersion)
	}
	raw, err := hex.DecodeString(digits)
	if err != nil || len(raw) < secretSize || !bytes.Equal(raw, withChecksum(raw[:secretSize])) {
		return Key{}, errors.New("the community key is damaged or cut short; copy it again")
	}
	secret := string(raw[:secretSize])
	return Key{&secret}, nil
}

// significant drops comment lines and all but visible ASCII, which takes care of white space,
// byte order marks and the zero bytes of UTF-16.
func significant(file []byte) string {
	var text strings.Builder
	for line := range bytes.Lines(file) {
		var visible []byte
		for _, b := range line {
			if b > ' ' && b < 0x7f {
				visible = append(visible, b)
			}
		}
		if !bytes.HasPrefix(visible, []byte("#")) {
			text.Write(visible)
		}
	}
	return strings.ToLower(text.String())
}

// Community is a public label for the key's community, for discovery.
func (k Key) Community() (string, error) {
	label, err := k.derive("community label", 8)
	return hex.EncodeToString(label), err
}

func (k Key) derive(purpose string, size int) ([]byte, error) {
	if k.IsZero() {
		return nil, errors.New(`peers need a community key; make one with "dotslash keygen"`)
	}
	return hkdf.Key(sha256.New, []byte(*k.secret), nil, "dotslash 1 "+purpose, size)
}
