package lan

import (
	"crypto/sha256"
	"encoding/hex"
	"net/url"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	advertVersion = "1"
	maxSpare      = 1e9
	maxNameBytes  = 80 // Escaped, it still fits one string of a TXT record.
)

// advert is the content of a node's TXT record.
type advert struct {
	community string // from communityTag
	id        string // tells nodes apart, whatever their names
	name      string
	spare     float64
}

func communityTag(community string) string {
	sum := sha256.Sum256([]byte("dotslash community " + community))
	return hex.EncodeToString(sum[:8])
}

func (a advert) text() []string {
	name := strings.ToValidUTF8(a.name[:min(len(a.name), maxNameBytes)], "")
	return []string{
		"txtvers=" + advertVersion, "community=" + a.community, "id=" + a.id,
		"name=" + url.QueryEscape(name), "spare=" + strconv.FormatFloat(a.spare, 'g', 4, 64),
	}
}

// parseAdvert follows RFC 6763: keys have no case, the first of two counts, and unknown ones are ignored.
func parseAdvert(text []string) (a advert, ok bool) {
	fields := map[string]string{}
	for _, field := range text {
		key, value, _ := strings.Cut(field, "=")
		key = strings.ToLower(key)
		if _, repeated := fields[key]; !repeated {
			fields[key] = value
		}
	}
	name, nameErr := url.QueryUnescape(fields["name"])
	spare, spareErr := strconv.ParseFloat(fields["spare"], 64)
	ok = fields["txtvers"] == advertVersion && fields["id"] != "" &&
		nameErr == nil && isPlainName(name) && spareErr == nil && spare >= 0 && spare <= maxSpare
	return advert{community: fields["community"], id: fields["id"], name: name, spare: spare}, ok
}

func isPlainName(name string) bool {
	return name != "" && len(name) <= maxNameBytes && utf8.ValidString(name) &&
		!strings.ContainsFunc(name, func(r rune) bool { return !unicode.IsGraphic(r) })
}
