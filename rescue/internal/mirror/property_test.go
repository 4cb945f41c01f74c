package mirror

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// Few names and contents make for many collisions: swaps, changes of kind, duplicates and chains of links.
func TestRandomEditsConverge(t *testing.T) {
	scratch := t.TempDir()
	rapid.Check(t, func(t *rapid.T) {
		base, err := os.MkdirTemp(scratch, "")
		must(t, err)
		tops := []string{base + "/app", base + "/var/lib"}
		for _, top := range tops {
			must(t, os.MkdirAll(top, 0o700))
		}
		names := rapid.Custom(func(t *rapid.T) string {
			below := rapid.SliceOfN(rapid.SampledFrom([]string{"a", "a.b", "b"}), 1, 3).Draw(t, "below")
			return filepath.Join(rapid.SampledFrom(tops).Draw(t, "top"), filepath.Join(below...))
		})
		// vacant makes room for a new thing, by removing whatever is in its way.
		vacant := func(t *rapid.T) string {
			name := names.Draw(t, "name")
			for above := filepath.Dir(name); above != base; above = filepath.Dir(above) {
				if info, err := os.Lstat(above); err == nil && !info.IsDir() {
					_ = os.Remove(above)
				}
			}
			must(t, os.MkdirAll(filepath.Dir(name), 0o700))
			must(t, os.RemoveAll(name))
			return name
		}
		contents := rapid.SampledFrom([]string{"", "x", "y", "longer", noise(1, 70_000)})

		source, copied := sourceOf(tops...), open(t, base+"/copy", roomy)
		s := connect(t, source, copied)
		_, view := s.next(t)
		converge := func(t *rapid.T) {
			for want := look("", tops); len(differences(view, want)) > 0; {
				_, view = s.next(t)
			}
		}
		t.Repeat(map[string]func(*rapid.T){
			"create": func(t *rapid.T) { write(t, vacant(t), contents.Draw(t, "content")) },
			"mkdir":  func(t *rapid.T) { must(t, os.Mkdir(vacant(t), 0o700)) },
			"link":   func(t *rapid.T) { must(t, os.Symlink(names.Draw(t, "target"), vacant(t))) },
			"fifo":   func(t *rapid.T) { must(t, syscall.Mkfifo(vacant(t), 0o600)) },
			"remove": func(t *rapid.T) { vacant(t) },
			"move":   func(t *rapid.T) { _ = os.Rename(names.Draw(t, "from"), vacant(t)) },
			"edit each file, keeping its date": func(t *rapid.T) {
				for _, name := range regularFiles(tops) {
					write(t, name, contents.Draw(t, "content"))
					must(t, os.Chmod(name, rapid.SampledFrom([]os.FileMode{0o600, 0o700}).Draw(t, "mode")))
					must(t, os.Chtimes(name, time.Time{}, time.Unix(1_700_000_000, 0)))
				}
			},
			"restart": func(step *rapid.T) {
				s.stop()
				if rapid.Bool().Draw(step, "origin") {
					source = sourceOf(tops...)
				}
				if rapid.Bool().Draw(step, "rescuer") {
					must(step, copied.Close())
					copied = open(t, base+"/copy", roomy)
				}
				s, view = connect(t, source, copied), nil
			},
			"converge": converge,
		})
		converge(t)
	})
}

func regularFiles(tops []string) (names []string) {
	for _, top := range tops {
		_ = filepath.Walk(top, func(name string, info os.FileInfo, err error) error {
			if err == nil && info.Mode().IsRegular() {
				names = append(names, name)
			}
			return nil
		})
	}
	return names
}
