package dnsupdate

import (
	"encoding/base64"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/miekg/dns"
)

const maxKeyFile = 16 << 10

// Key is a TSIG key. Printing it never shows the secret.
type Key struct {
	name, algorithm string
	secret          *string // in base64; fmt prints a pointer as an address, however deep it lies
}

// String is the key's name.
func (k Key) String() string { return strings.TrimSuffix(k.name, ".") }

var (
	// A string, a comment in one of BIND's three styles, punctuation or a word.
	keyToken  = regexp.MustCompile(`"[^"\n]*"|(?s:/\*.*?\*/)|(?:#|//).*|[{};"]|[^\s{};"]+`)
	plainName = regexp.MustCompile(`^([a-z0-9_-]{1,63}\.)+$`)
)

// ParseKey reads a file as tsig-keygen prints it. Its errors quote nothing from the file, where
// the secret may stand in the wrong place.
func ParseKey(text []byte) (Key, error) {
	if len(text) > maxKeyFile {
		return Key{}, fmt.Errorf("a TSIG key file has at most %d bytes, not %d", maxKeyFile, len(text))
	}
	name, fields, ok := keyStatement(keyWords(string(text)))
	if !ok {
		return Key{}, errors.New(`not one TSIG key as tsig-keygen prints it: key "NAME" { algorithm hmac-sha256; secret "..."; };`)
	}
	key := Key{name: dns.CanonicalName(name), algorithm: dns.CanonicalName(fields["algorithm"]), secret: new(fields["secret"])}
	if !isName(key.name) {
		return Key{}, errors.New("the TSIG key's name is not a domain name")
	}
	if !slices.Contains([]string{dns.HmacSHA1, dns.HmacSHA224, dns.HmacSHA256, dns.HmacSHA384, dns.HmacSHA512}, key.algorithm) {
		return Key{}, errors.New("the TSIG key's algorithm is none of hmac-sha1, -sha224, -sha256, -sha384 and -sha512")
	}
	if secret, err := base64.StdEncoding.DecodeString(*key.secret); err != nil || len(secret) == 0 {
		return Key{}, errors.New("the TSIG key's secret is missing or not base64")
	}
	return key, nil
}

func keyWords(text string) (words []string) {
	for _, token := range keyToken.FindAllString(strings.TrimPrefix(text, "\ufeff"), -1) {
		if token[0] != '#' && !strings.HasPrefix(token, "//") && !strings.HasPrefix(token, "/*") {
			words = append(words, strings.Trim(token, `"`))
		}
	}
	return words
}

// keyStatement matches: key NAME { FIELD VALUE ; FIELD VALUE ; } ;
func keyStatement(w []string) (name string, fields map[string]string, ok bool) {
	if len(w) != 11 || !strings.EqualFold(w[0], "key") || !slices.Equal([]string{w[2], w[5], w[8], w[9], w[10]}, []string{"{", ";", ";", "}", ";"}) {
		return "", nil, false
	}
	return w[1], map[string]string{strings.ToLower(w[3]): w[4], strings.ToLower(w[6]): w[7]}, true
}

func isName(canonical string) bool { return len(canonical) <= 254 && plainName.MatchString(canonical) }
