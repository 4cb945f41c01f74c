package scan

import (
	"crypto/sha256"
	"errors"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/mirror/internal/listing"
)

func TestPatternsWorkAsInGitignore(t *testing.T) {
	for _, c := range []struct{ patterns, excluded, kept string }{
		{"uploads", "uploads uploads/ a/b/uploads/", "uploads2 my-uploads/"},
		{"*.log", "a.log .log a/b.log", "a.log.php"},
		{"cache/", "cache/ a/cache/", "cache a/cache"},
		{"/cache", "cache cache/", "a/cache"},
		{"a/cache", "a/cache", "b/a/cache"},
		{"a/*.php", "a/b.php", "a/b/c.php"},
		{"**/a/cache", "a/cache b/c/a/cache", "cache"},
		{"a/**/z", "a/z a/b/c/z", "b/z"},
		{"a/**", "a/b a/b/c", "a/"},
		{"?.[ch] *.{gz,zip}", "a.c b.h a.zip", "ab.c a.o"},
		{"*.log !keep.log", "a.log", "keep.log a/keep.log"},
		{"!keep.log *.log", "keep.log", "a"},
		{`\!a \*`, "!a *", "a"},
		{"/srv/app/a/cache", "a/cache", "cache b/a/cache"},
		{"/srv/other/cache", "srv/other/cache", "cache"},
		{"/*/*/*", "a/b/c", "a"},
	} {
		rules, err := ParseExclusions(strings.Fields(c.patterns))
		if err != nil {
			t.Fatal(err)
		}
		for names, want := range map[string]bool{c.excluded: true, c.kept: false} {
			for name := range strings.FieldsSeq(names) {
				below, isDirectory := strings.CutSuffix(name, "/")
				if got := rules.excludes("/srv/app", "/srv/app/"+below, isDirectory); got != want {
					t.Errorf("%s excludes %s: %t", c.patterns, name, got)
				}
			}
		}
	}
}

func TestAHashIsRememberedOnlyWhileItsStampVouchesForIt(t *testing.T) {
	app := t.TempDir()
	name, planted := app+"/a", listing.Hash{1}
	scanner := New([]string{app}, nil, 100)
	write := func(content string) {
		if err := errors.Join(os.WriteFile(name, []byte(content), 0o600), os.Chtimes(name, time.Time{}, time.Unix(1, 0))); err != nil {
			t.Fatal(err)
		}
	}
	want := func(hash listing.Hash, why string) {
		t.Helper()
		if found, _, err := scanner.Scan(t.Context()); err != nil || found.Get(name).Hash != hash {
			t.Fatalf("%s (%v)", why, err)
		}
	}
	write("1")
	want(sha256.Sum256([]byte("1")), "the first hash is wrong")
	first := scanner.memo[name].stamp
	if changed := time.Unix(first.changed.Unix()); first.settled(changed.Add(time.Second)) || !first.settled(changed.Add(3*time.Second)) {
		t.Error("a stamp settles at the wrong time")
	}

	scanner.memo[name] = hashed{stamp: first, hash: planted}
	want(sha256.Sum256([]byte("1")), "a file that had just been written was not read again")

	scanner.memo[name] = hashed{stamp: first, hash: planted, settled: true}
	want(planted, "a file at rest was read again")

	for deadline := time.Now().Add(time.Minute); scanner.memo[name].hash == planted && time.Now().Before(deadline); {
		write("2") // Until the file system's clock has ticked.
		_, _, _ = scanner.Scan(t.Context())
	}
	want(sha256.Sum256([]byte("2")), "an edit that kept the size and the date went unnoticed")
}
