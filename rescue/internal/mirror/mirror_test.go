package mirror

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

func TestFilesLinksAndModesAreCopied(t *testing.T) {
	base := t.TempDir()
	app, lib := base+"/www/app", base+"/lib"
	write(t, app+"/index.php", "<?php")
	write(t, app+"/empty", "")
	write(t, app+"/caf\xe9 \n*.php", "any bytes make a name")
	write(t, app+"/big", noise(1, maxSharedFile+12345))
	write(t, app+"/tool", "#!/bin/sh")
	write(t, lib+"/a/b.php", "library")
	must(t, os.Chmod(app+"/tool", 0o700|fs.ModeSetuid|fs.ModeSetgid))
	must(t, os.Mkdir(app+"/nothing", 0o700))
	must(t, os.Symlink(lib+"/a", app+"/absolute"))
	must(t, os.Symlink("../../lib/a/b.php", app+"/relative"))
	must(t, os.Symlink(".", app+"/here"))
	must(t, os.Symlink(lib, base+"/alternative"))
	must(t, os.Symlink(base+"/alternative/a", app+"/out-and-back"))
	must(t, os.Symlink("/no/such/file", app+"/dangling"))
	must(t, os.Symlink("loop", app+"/loop"))
	must(t, syscall.Mkfifo(app+"/fifo", 0o600))

	tree := connect(t, sourceOf(app+"/", lib), open(t, t.TempDir(), roomy)).exact(t)

	if !slices.Equal(tree.Directories, []string{app, lib}) {
		t.Errorf("the directories are %q", tree.Directories)
	}
	for name, want := range map[string]fs.FileMode{
		"": fs.ModeDir | 0o755, base: fs.ModeDir | 0o755, app + "/nothing": fs.ModeDir | 0o755, app + "/index.php": 0o644, app + "/tool": 0o755,
	} {
		if got := stat(t, tree.Root+name).Mode(); got != want {
			t.Errorf("%q has mode %v, want %v", name, got, want)
		}
	}
	if text, _ := os.Readlink(tree.Root + app + "/absolute"); text != "../../lib/a" {
		t.Errorf("an absolute link became %q, which does not stay below the root", text)
	}
}

func TestADirectoryMayBeALinkThatADeploymentMoves(t *testing.T) {
	base := t.TempDir()
	write(t, base+"/shared/config", "password")
	for _, release := range []string{"1", "2"} {
		write(t, base+"/releases/"+release+"/index.php", release)
		must(t, os.Symlink("../../shared/config", base+"/releases/"+release+"/config"))
	}
	must(t, os.Symlink("releases/1", base+"/current"))
	s := connect(t, sourceOf(base+"/current", base+"/shared"), open(t, t.TempDir(), roomy))
	tree := s.exact(t)
	must(t, os.Symlink("releases/2", base+"/next"))
	must(t, os.Rename(base+"/next", base+"/current"))
	s.caughtUp(t)
	if got := read(t, tree.Root+base+"/current/index.php") + read(t, tree.Root+base+"/current/config"); got != "2password" {
		t.Errorf("the copy has %q", got)
	}
}

func TestWhatIsExcludedStaysHomeWithTheLinksToIt(t *testing.T) {
	app := t.TempDir()
	write(t, app+"/index.php", "<?php")
	write(t, app+"/uploads/photo", noise(1, 1000))
	must(t, os.Symlink("uploads/photo", app+"/logo"))
	must(t, os.Symlink(t.TempDir(), app+"/outside"))
	source := quickSource(Spec{Directories: []string{app}, Exclude: []string{"uploads/", "outside"}, MaxSize: 100})
	connect(t, source, open(t, t.TempDir(), 100)).exact(t, app+"/uploads", app+"/uploads/photo", app+"/logo", app+"/outside")
	if summary, err := source.Scan(t.Context()); err != nil || summary != (Summary{Files: 1, Bytes: 5}) {
		t.Errorf("Scan gave %+v, %v", summary, err)
	}
}

func TestUpdatesHappenInPlace(t *testing.T) {
	app := t.TempDir()
	write(t, app+"/index.php", "old")
	s := connect(t, sourceOf(app), open(t, t.TempDir(), roomy))
	copied := s.exact(t).Root + app
	mounted := stat(t, copied)
	reader, err := os.Open(copied + "/index.php")
	must(t, err)
	defer reader.Close()

	write(t, app+"/index.php", "new")
	s.caughtUp(t)

	if !os.SameFile(mounted, stat(t, copied)) {
		t.Error("the directory was replaced, so a mount of it would go stale")
	}
	content := make([]byte, 3)
	if _, err := reader.Read(content); err != nil || string(content) != "old" {
		t.Errorf("a script that was being read turned into %q, %v", content, err)
	}
}

func TestEachVersionOfAFileGetsALaterSecond(t *testing.T) {
	app, aside, then := t.TempDir(), t.TempDir(), time.Unix(1_700_000_000, 0)
	deploy := func(content string) {
		write(t, aside+"/a.php", content)
		must(t, os.Chtimes(aside+"/a.php", then, then))
		must(t, os.Rename(aside+"/a.php", app+"/a.php"))
	}
	deploy("0")
	s := connect(t, sourceOf(app), open(t, t.TempDir(), roomy))
	copied := s.exact(t).Root + app + "/a.php"
	last := stat(t, copied).ModTime()
	if !last.Equal(then) {
		t.Fatalf("the first copy is dated %v, and not as at the origin", last)
	}
	for version := 1; version <= 3; version++ {
		if version == 3 {
			must(t, os.Remove(app+"/a.php"))
			s.caughtUp(t)
		}
		deploy(fmt.Sprint(version))
		s.caughtUp(t)
		now := stat(t, copied).ModTime()
		if now.Unix() <= last.Unix() {
			t.Fatalf("version %d is dated %v, after one of %v", version, now, last)
		}
		last = now
	}
}

func TestContentTravelsOnce(t *testing.T) {
	const size = 100_000
	app, dir := t.TempDir(), t.TempDir()
	for i := range 5 {
		write(t, fmt.Sprintf("%s/old/%d", app, i), noise(1, size))
	}
	copied := open(t, dir, roomy)
	s := connect(t, sourceOf(app), copied)
	wantCopies := func(what string, copies int64) {
		t.Helper()
		if sent := s.sent.Swap(0); sent/size != copies {
			t.Fatalf("%s took %d bytes, want %d times %d", what, sent, copies, size)
		}
	}
	s.exact(t)
	wantCopies("five equal files", 1)
	write(t, app+"/old/0", noise(2, size))
	s.caughtUp(t)
	s.stop()
	must(t, os.Rename(app+"/old", app+"/new"))
	write(t, app+"/twin", noise(2, size))
	must(t, copied.Close())
	s = connect(t, sourceOf(app), open(t, dir, roomy))
	s.exact(t)
	wantCopies("a move and a duplicate, after both sides restarted", 0)
}

func TestABrokenTransferResumesAndLeavesTheOldTreeMeanwhile(t *testing.T) {
	const size = 100_000
	app, dir := t.TempDir(), t.TempDir()
	write(t, app+"/0", "old")
	copied := open(t, dir, roomy)
	s := connect(t, sourceOf(app), copied)
	tree := s.exact(t)
	s.stop()
	for i := range 20 {
		write(t, fmt.Sprint(app, "/", i), noise(byte(i), size))
	}
	connectBy(t, sourceOf(app), copied, &tap{cutAfter: 18 * size}).awaitEnd(t)
	if got := look(tree.Root, tree.Directories); len(got) != 2 || read(t, tree.Root+app+"/0") != "old" {
		t.Fatalf("half an update is in the tree: %v", got)
	}
	must(t, copied.Close())
	s = connect(t, sourceOf(app), open(t, dir, roomy))
	s.exact(t)
	if sent := s.sent.Load(); sent > 10*size {
		t.Errorf("the rest took %d bytes", sent)
	}
}

func TestWhatACrashDamagedIsMended(t *testing.T) {
	app, dir := t.TempDir(), t.TempDir()
	for _, name := range []string{"zeroed", "lost", "private", "sub/kept"} {
		write(t, app+"/"+name, name)
	}
	copied := open(t, dir, roomy)
	s := connect(t, sourceOf(app), copied)
	at := s.exact(t).Root + app
	s.stop()
	must(t, copied.Close())

	dated := stat(t, at+"/zeroed").ModTime()
	write(t, at+"/zeroed", "\x00\x00\x00\x00\x00\x00")
	must(t, os.Chtimes(at+"/zeroed", dated, dated))
	must(t, os.Remove(at+"/lost"))
	must(t, os.Chmod(at+"/private", 0o600))
	must(t, os.Chmod(at+"/sub", 0o700))
	write(t, at+"/stray/file", "stray")
	write(t, dir+"/incoming/scratch", "half")
	write(t, dir+"/incoming/"+fmt.Sprintf("%x", hashOf("lost")), "torn")

	connect(t, sourceOf(app), open(t, dir, roomy)).exact(t)
	if stat(t, at+"/private").Mode() != 0o644 || stat(t, at+"/sub").Mode().Perm() != 0o755 {
		t.Error("the sandbox cannot read all of the copy")
	}
	if left, _ := os.ReadDir(dir + "/incoming"); len(left) > 0 {
		t.Errorf("%v are left over", left)
	}
}

func TestDirectoriesThatTheOriginDropsAreRemoved(t *testing.T) {
	app, other, copied := t.TempDir(), t.TempDir(), open(t, t.TempDir(), roomy)
	write(t, app+"/public/index.php", "<?php")
	write(t, app+"/secret", "password")
	write(t, other+"/secret", "password")
	first := connect(t, sourceOf(app, other), copied)
	first.exact(t)
	tree := connect(t, sourceOf(app+"/public"), copied).exact(t)
	wantAbsent(t, tree.Root+other, tree.Root+app+"/secret")
	if first.awaitEnd(t); !errors.Is(first.followed, errSuperseded) {
		t.Errorf("the older Follow ended with %v", first.followed)
	}
}

func TestACopyHasOneOwnerAndAFormat(t *testing.T) {
	app, dir := t.TempDir(), t.TempDir()
	write(t, app+"/a", "a")
	copied := open(t, dir, roomy)
	s := connect(t, sourceOf(app), copied)
	tree := s.exact(t)
	_, err := Open(dir, roomy)
	wantError(t, err, dir, "in use")

	must(t, copied.Close())
	s.awaitEnd(t)
	wantError(t, s.followed, "closed")
	conn, _ := net.Pipe()
	wantError(t, copied.Follow(t.Context(), conn, nil), "closed")

	if got := read(t, dir+"/format"); got != "dotslash-replica-files 1\n" {
		t.Errorf("the format is %q", got)
	}
	write(t, dir+"/format", "dotslash-replica-files 2\n")
	write(t, dir+"/not-ours", "kept")
	open(t, dir, roomy)
	wantAbsent(t, tree.Root+app)
	stat(t, dir+"/not-ours")
}

func TestFilesThatChangeAfterTheListing(t *testing.T) {
	const content = "as listed"
	for name, change := range map[string]func(file string) error{
		"rewritten": func(file string) error { return os.WriteFile(file, []byte("AS LISTED"), 0o600) },
		"longer":    func(file string) error { return os.WriteFile(file, []byte(noise(1, 3<<20)), 0o600) },
		"truncated": func(file string) error { return os.Truncate(file, 0) },
		"removed":   os.Remove,
		"a FIFO":    func(file string) error { return errors.Join(os.Remove(file), syscall.Mkfifo(file, 0o600)) },
	} {
		t.Run(name, func(t *testing.T) {
			app := t.TempDir()
			write(t, app+"/a", content)
			write(t, app+"/b", content) // It was to come by way of a.
			changed := errors.New("nothing was asked for")
			connectBy(t, sourceOf(app), open(t, t.TempDir(), roomy), &tap{onWant: func() { changed = change(app + "/a") }}).exact(t)
			must(t, changed)
		})
	}
}

func TestALinkSwappedInAfterTheListingGivesNothingAway(t *testing.T) {
	for _, swapped := range []string{"/public/file", "/public"} {
		app := t.TempDir()
		write(t, app+"/public/file", "public")
		write(t, app+"/private/file", "SECRET")
		var err error
		swap := func() {
			err = errors.Join(os.RemoveAll(app+swapped), os.Symlink(app+strings.Replace(swapped, "public", "private", 1), app+swapped))
		}
		source := quickSource(Spec{Directories: []string{app}, Exclude: []string{"private"}, MaxSize: roomy})
		_, got := connectBy(t, source, open(t, t.TempDir(), roomy), &tap{onWant: swap}).next(t)
		must(t, err)
		if file := got[app+"/public/file"]; file != "" {
			t.Errorf("with %s swapped, the copy has %s", swapped, file)
		}
	}
}

// writingTap writes to a file whenever a part of it is sent.
type writingTap struct {
	net.Conn
	write func()
}

func (c writingTap) Write(p []byte) (int, error) {
	if len(p) > 1000 {
		c.write()
	}
	return c.Conn.Write(p)
}

func TestAFileThatIsWrittenWhileItIsSentIsNeverTorn(t *testing.T) {
	const size = maxSharedFile + 1<<20
	app := t.TempDir()
	write(t, app+"/big", noise(1, size))
	file, err := os.OpenFile(app+"/big", os.O_WRONLY, 0)
	must(t, err)
	defer file.Close()
	// Every version has the same first and last byte. The writing outlasts both tries of the first round.
	writes := 0
	scribble := func() {
		if writes++; writes < 250 {
			_, _ = file.WriteAt([]byte{byte(writes)}, 0)
			_, _ = file.WriteAt([]byte{byte(writes)}, size-1)
			_ = os.Chtimes(app+"/big", time.Time{}, time.Unix(int64(writes), 0))
		}
	}
	scribble()
	origin, follower := net.Pipe()
	served := make(chan error)
	go func() { served <- sourceOf(app).Serve(t.Context(), writingTap{origin, scribble}) }()
	var got string
	_ = open(t, t.TempDir(), roomy).Follow(t.Context(), follower, func(tree Tree) {
		got = read(t, tree.Root+app+"/big")
		follower.Close()
	})
	wantError(t, <-served, "the peer")
	if len(got) != size || got[0] != got[size-1] || writes < 250 {
		t.Errorf("after %d writes, a copy of %d bytes was called current, and is torn", writes, len(got))
	}
}

func TestRefusalsReachBothSides(t *testing.T) {
	app, outside := t.TempDir(), t.TempDir()
	write(t, app+"/video", noise(1, 2000))
	check := func(spec Spec, room int64, parts ...string) {
		t.Helper()
		s := connect(t, quickSource(spec), open(t, t.TempDir(), room))
		s.awaitEnd(t)
		wantError(t, s.served, parts...)
		wantError(t, s.followed, parts...)
		if room == roomy {
			_, err := quickSource(spec).Scan(t.Context())
			wantError(t, err, parts...)
		}
	}
	check(Spec{Directories: []string{app}, MaxSize: 1000}, roomy, "take 2.0 kB", "max_size is 1.0 kB", app+"/video")
	check(Spec{Directories: []string{app}, MaxSize: 2000}, 1500, "max_size is 1.5 kB")
	check(Spec{Directories: []string{app + "/typo"}, MaxSize: roomy}, roomy, app+"/typo", "correct its name")
	check(Spec{Directories: []string{"/proc"}, MaxSize: roomy}, roomy, "belongs to the system")

	for i := range 30 {
		write(t, fmt.Sprint(outside, "/library/", i), "")
		must(t, os.Symlink(fmt.Sprint(outside, "/library/", i), fmt.Sprint(app, "/link", i)))
	}
	must(t, os.Symlink(outside, app+"/z"))
	check(Spec{Directories: []string{app}, MaxSize: roomy}, roomy,
		"add its target's directory or exclude the link", fmt.Sprintf("%q -> %q", app+"/z", outside), app+"/link0", "and 11 more")
}

func TestATreeThatOutgrowsItsLimitEndsTheSession(t *testing.T) {
	app := t.TempDir()
	s := connect(t, quickSource(Spec{Directories: []string{app}, MaxSize: 10}), open(t, t.TempDir(), roomy))
	tree := s.exact(t)
	large := filepath.Join(t.TempDir(), "large")
	write(t, large, "eleven byte")
	must(t, os.Rename(large, app+"/large"))
	s.awaitEnd(t)
	wantError(t, s.followed, "the peer refuses", "max_size")
	wantAbsent(t, tree.Root+app+"/large")
}

func TestMistakesInASpecAreNamed(t *testing.T) {
	app := []string{"/srv/app"}
	for want, spec := range map[string]Spec{
		"directories: no directory":        {MaxSize: 1},
		`"app" is not a plain absolute`:    {Directories: []string{"app"}, MaxSize: 1},
		`"/" belongs to the system`:        {Directories: []string{"/srv/.."}, MaxSize: 1},
		`"/sys/fs" belongs to the system`:  {Directories: []string{"/sys/fs"}, MaxSize: 1},
		`"/srv/app" and "/srv" overlap`:    {Directories: []string{"/srv/app", "/srv"}, MaxSize: 1},
		"the limit is 64":                  {Directories: make([]string, 65), MaxSize: 1},
		`exclude: the pattern "[a" has`:    {Directories: app, Exclude: []string{"[a"}, MaxSize: 1},
		`"./cache" matches nothing; write`: {Directories: app, Exclude: []string{"./cache"}, MaxSize: 1},
		`"" matches nothing`:               {Directories: app, Exclude: []string{""}, MaxSize: 1},
		"max_size must be above zero":      {Directories: app},
	} {
		wantError(t, spec.Check(), want)
	}
	must(t, Spec{Directories: []string{"/no/such/app/", "/no/such/app2", "/system"}, Exclude: []string{"*.log"}, MaxSize: 1}.Check())
}
