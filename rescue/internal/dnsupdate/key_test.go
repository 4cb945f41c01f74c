package dnsupdate

import (
	"fmt"
	"strings"
	"testing"

	"github.com/dotslash-sidecar/dotslash/internal/servers"
)

const (
	secret  = "//c2VjcmV0c2VjcmV0//c2Vj"
	keyFile = "key \"News.Key\" {\n\talgorithm hmac-sha256;\n\tsecret \"" + secret + "\";\n};\n"
)

func TestKeysAreReadAsPeopleSaveThemAndNeverShown(t *testing.T) {
	for _, text := range []string{
		keyFile, "\ufeff" + strings.ReplaceAll(keyFile, "\n", "\r\n"), "# one\n// \"two\n/* three;\n*/" + keyFile + "# four",
		`key news.key. {secret "` + secret + `";algorithm "HMAC-SHA256";};`,
	} {
		key, err := ParseKey([]byte(text))
		if err != nil || key.name != "news.key." || key.algorithm != "hmac-sha256." || *key.secret != secret {
			t.Fatalf("%q: %v, %v", text, key, err)
		}
		hidden := struct{ options Options }{Options{Key: key}}
		if shown := fmt.Sprintf("%v %+[1]v %#[1]v %v %+[2]v %#[2]v", key, hidden); strings.Contains(shown, secret) {
			t.Errorf("shown: %s", shown)
		}
	}
	for _, algorithm := range []string{"hmac-sha1", "hmac-sha224", "hmac-sha256", "hmac-sha384", "hmac-sha512"} {
		text, err := servers.TSIGKey("k", algorithm)
		must(t, err)
		_, err = ParseKey(text)
		must(t, err)
	}
}

func TestWrongKeysAreExplainedWithoutTheSecret(t *testing.T) {
	with := func(old, text string) string { return strings.Replace(keyFile, old, text, 1) }
	for text, says := range map[string]string{
		"": "tsig-keygen", secret: "tsig-keygen", keyFile + keyFile: "not one TSIG key", keyFile[:60]: "tsig-keygen",
		with("sha256", "md5"):               "algorithm is none of",
		with("hmac-sha256", `"`+secret+`"`): "algorithm is none of",
		with("News.Key", secret):            "not a domain name",
		with(secret, secret+"!"):            "not base64",
		with(secret, ""):                    "missing",
		strings.Repeat(keyFile, 1000):       "at most",
	} {
		if _, err := ParseKey([]byte(text)); err == nil || !strings.Contains(err.Error(), says) || strings.Contains(strings.ToLower(err.Error()), "c2vj") {
			t.Errorf("%.80q: want %q, got: %v", text, says, err)
		}
	}
}
