package config

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

const repository = "../../.."

func readDoc(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// A block marked "toml" is a whole config, whose key_file, if any, is community.key.
func TestEveryExampleInTheDocsLoads(t *testing.T) {
	docs, _ := filepath.Glob(repository + "/docs/*.md")
	readme, _ := filepath.Glob(repository + "/README.md")
	examples := 0
	for _, path := range append(docs, readme...) {
		for _, block := range regexp.MustCompile("(?s)```toml\n(.*?)```").FindAllStringSubmatch(readDoc(t, path), -1) {
			examples++
			if _, err := read(t, block[1]); err != nil {
				t.Errorf("%s:\n%s\n%v", path, block[1], err)
			}
		}
	}
	if examples == 0 {
		t.Error("found no examples")
	}
}

func TestTheReferenceIsTrueToTheKeys(t *testing.T) {
	type row struct{ defaultValue, live, meaning string }
	rows := map[string]row{}
	pattern := regexp.MustCompile("(?m)^\\| `([a-z_.]+)` \\|([^|]*)\\|([^|]*)\\|(.+)\\|$")
	for _, cells := range pattern.FindAllStringSubmatch(readDoc(t, repository+"/docs/configuration.md"), -1) {
		rows[cells[1]] = row{strings.TrimSpace(cells[2]), strings.TrimSpace(cells[3]), cells[4]}
	}
	for _, k := range allKeys() {
		documented, found := rows[k.name]
		delete(rows, k.name)
		want, hasDefault := k.tag.Lookup("default")
		switch {
		case !found:
			t.Errorf("%s has no row", k.name)
		case hasDefault && documented.defaultValue != "`"+want+"`", !hasDefault && strings.HasPrefix(documented.defaultValue, "`"):
			t.Errorf("%s: the default is %q, not %s", k.name, want, documented.defaultValue)
		case k.live() != (documented.live == "yes"):
			t.Errorf("%s: live is %v, not %q", k.name, k.live(), documented.live)
		}
		for word := range strings.FieldsSeq(k.tag.Get("oneof")) {
			if !strings.Contains(documented.meaning, "`"+word+"`") {
				t.Errorf("%s: the row does not mention %q", k.name, word)
			}
		}
	}
	for name := range rows {
		t.Errorf("%s has a row, but is no key", name)
	}
}
