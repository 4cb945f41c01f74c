package mirror

import (
	"log/slog"
	"os"
	"testing"
)

const caBundle = "/usr/share/wordpress/wp-includes/certificates/ca-bundle.crt"

// debianWordPress is the list in docs/replica-files.md.
func debianWordPress() Spec {
	return Spec{
		Directories: []string{
			"/usr/share/wordpress", "/var/lib/wordpress", "/etc/wordpress",
			"/usr/share/php/getid3", "/usr/share/javascript/cropper", "/usr/share/javascript/underscore",
		},
		Exclude: []string{"ca-bundle.crt"},
		MaxSize: roomy,
	}
}

func TestWordPressIsToldWhichDirectoriesItLacks(t *testing.T) {
	full := debianWordPress()
	_, err := quickSource(Spec{Directories: full.Directories[:3], MaxSize: roomy}).Scan(t.Context())
	wantError(t, err, append(full.Directories[3:], caBundle)...)
	_, err = quickSource(full).Scan(t.Context())
	must(t, err)
}

func TestOnlyWordPressFilesThatChangedTravel(t *testing.T) {
	const edit = 50_000
	// Debian's files are only read. The plug-in that changes has a directory of its own.
	spec, plugin, dir := debianWordPress(), t.TempDir(), t.TempDir()
	spec.Directories = append(spec.Directories, plugin)
	write(t, plugin+"/plugin.php", "<?php")
	// Under the race detector, compressing the assets too would take most of a minute.
	leftOut := []string{".crt", ".js", ".css", ".png", ".jpg", ".ttf", ".woff2"}
	for _, suffix := range leftOut {
		spec.Exclude = append(spec.Exclude, "*"+suffix)
	}
	start := func() (*Source, *Copy, *session) {
		source, copied := NewSource(spec, slog.New(slog.DiscardHandler)), open(t, dir, roomy)
		return source, copied, connect(t, source, copied)
	}
	source, copied, s := start()
	tree := s.exact(t, leftOut...)
	summary, err := source.Scan(t.Context())
	must(t, err)
	whole := s.sent.Swap(0)
	if summary.Files < 1000 || whole < summary.Bytes/10 || whole > summary.Bytes/2 {
		t.Errorf("%+v took %d bytes", summary, whole)
	}
	if requests := s.requests.Load(); requests > 2 {
		t.Errorf("the files were asked for in %d writes, and so not at once", requests)
	}

	write(t, dir+"/edited", noise(1, edit))
	must(t, os.Rename(dir+"/edited", plugin+"/plugin.php"))
	s.exact(t, leftOut...)
	changed := s.sent.Load()
	if changed < edit || changed > edit+2000 {
		t.Errorf("an edit of %d bytes took %d", edit, changed)
	}

	s.stop()
	must(t, copied.Close())
	untouched := stat(t, tree.Root+"/usr/share/wordpress/wp-settings.php")
	write(t, tree.Root+"/usr/share/wordpress/wp-login.php", "an older release")
	_, _, s = start()
	s.exact(t, leftOut...)
	if sent := s.sent.Load(); sent > whole/20 {
		t.Errorf("after both sides restarted, one file and the listing took %d bytes, and all files %d", sent, whole)
	}
	if !os.SameFile(untouched, stat(t, tree.Root+"/usr/share/wordpress/wp-settings.php")) {
		t.Error("a file that had not changed was written again")
	}
	t.Logf("%+v: %d bytes at first, %d for an edit of %d, %d after the restart", summary, whole, changed, edit, s.sent.Load())
}
