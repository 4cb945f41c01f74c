package mirror

import (
	"crypto/sha256"
	"encoding/binary"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/klauspost/compress/zstd"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/mirror/internal/listing"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/mirror/internal/stream"
)

const greeting = "dotslash-files\n\x01"

func hashOf(content string) listing.Hash { return sha256.Sum256([]byte(content)) }

func directory(name string) listing.Entry { return listing.Entry{Path: name, Kind: listing.Directory} }

func file(name, content string) listing.Entry {
	return listing.Entry{Path: name, Kind: listing.File, Size: int64(len(content)), Hash: hashOf(content)}
}

func link(name, target string) listing.Entry {
	return listing.Entry{Path: name, Kind: listing.Link, Target: target}
}

// liar plays an origin. Its sends go unchecked, since the follower hangs up on it.
type liar struct{ *stream.Stream }

func (l liar) offer(top string, entries ...listing.Entry) {
	_ = l.SendEntries(stream.Directories, directory(top))
	_ = l.SendEntries(stream.Changes, append([]listing.Entry{directory(top)}, entries...)...)
	_ = l.Signal(stream.End)
}

func (l liar) chunk(content string) { _ = l.Send(stream.Chunk, stream.Pack([]byte(content))) }

func (l liar) content(content string) {
	l.chunk(content)
	_ = l.Signal(stream.Same)
}

func (l liar) instead(content string, entry listing.Entry) {
	_ = l.Signal(stream.Discard)
	l.chunk(content)
	_ = l.SendEntries(stream.Instead, entry)
	_ = l.Flush()
}

// followLiar returns why a follower with room for 100 bytes gave up, and the trees that it took before.
func followLiar(t *testing.T, dir string, play func(liar)) (trees int, err error) {
	origin, follower := net.Pipe()
	l := liar{stream.Start(t.Context(), origin, patience)}
	played := make(chan struct{})
	go func() {
		defer close(played)
		play(l)
		for {
			if _, err := l.Receive(stream.Want, stream.End, stream.Done); err != nil {
				return
			}
		}
	}()
	giveUp := time.AfterFunc(patience, func() { origin.Close() })
	defer giveUp.Stop()
	err = open(t, dir, 100).Follow(t.Context(), follower, func(Tree) { trees++ })
	<-played
	l.Close(nil)
	return trees, err
}

func TestTheFollowerRefusesBadListings(t *testing.T) {
	outside := t.TempDir()
	for _, c := range []struct {
		want, top string
		entries   []listing.Entry
	}{
		{"belongs to the system", "/", nil},
		{"belongs to the system", "/proc", nil},
		{"belongs to the system", "/dev/shm", nil},
		{"belongs to the system", "/sys", nil},
		{"not a plain absolute path", "/app/../..", nil},
		{"not a plain absolute path", "/app", []listing.Entry{file("/app/../../format", "x")}},
		{"not a plain absolute path", "/app", []listing.Entry{file("app/x", "x")}},
		{"not a plain absolute path", "/app", []listing.Entry{file("/app/x\x00", "x")}},
		{"not a plain absolute path", "/app", []listing.Entry{link("/app/l", "../..")}},
		{"is outside the directories", "/app", []listing.Entry{file("/apple", "x")}},
		{"outside the directories", "/app", []listing.Entry{link("/app/l", outside)}},
		{"not a directory", "/app", []listing.Entry{link("/app/l", "/app"), file("/app/l/x", "x")}},
		{"not a directory", "/app", []listing.Entry{file("/app/unlisted/x", "x")}},
		{"not listed as a directory", "/app", []listing.Entry{link("/app", "/app")}},
		{"max_size is 100 B", "/app", []listing.Entry{file("/app/a", noise(1, 60)), file("/app/b", noise(1, 60))}},
		{"has -1 bytes", "/app", []listing.Entry{{Path: "/app/a", Kind: listing.File, Size: -1}}},
		{"the limit is 1 TiB", "/app", []listing.Entry{{Path: "/app/a", Kind: listing.File, Size: 1 << 62}}},
		{"unknown kind", "/app", []listing.Entry{{Path: "/app/a", Kind: 9}}},
		{"longer than 1024", "/app", []listing.Entry{directory("/app" + strings.Repeat("/"+strings.Repeat("x", 200), 6))}},
		{"longer than 255", "/app", []listing.Entry{directory("/app/" + strings.Repeat("x", 256))}},
		{"64 levels", "/app", []listing.Entry{directory("/app" + strings.Repeat("/x", 64))}},
	} {
		t.Run(c.want, func(t *testing.T) {
			dir := t.TempDir()
			trees, err := followLiar(t, dir, func(l liar) { l.offer(c.top, c.entries...) })
			wantError(t, err, c.want)
			if left, _ := os.ReadDir(dir); trees > 0 || len(left) != 1 {
				t.Errorf("%d trees were taken, and %v written", trees, left)
			}
		})
	}
}

func TestTheFollowerRefusesBadContent(t *testing.T) {
	bomb, err := zstd.NewWriter(nil, zstd.WithWindowSize(1<<16))
	must(t, err)
	var unsized strings.Builder // A streamed frame does not state its size.
	bomb.Reset(&unsized)
	_, _ = bomb.Write(make([]byte, stream.MaxBody+1))
	must(t, bomb.Close())
	sendBomb := func(packed []byte) func(liar) {
		return func(l liar) {
			_ = l.Send(stream.Chunk, packed)
			_ = l.Flush()
		}
	}
	for _, c := range []struct {
		want string
		play func(liar)
	}{
		{"does not match its hash", func(l liar) { l.content("evil") }},
		{"does not match its hash", func(l liar) { l.content("goo") }},
		{"does not match its hash", func(l liar) { l.instead("evil", file("/app/a", "nice")) }},
		{"larger than the 4 bytes", func(l liar) { l.content("good and more") }},
		{"larger than the 100 bytes", func(l liar) { l.instead(noise(1, 101), file("/app/a", noise(1, 101))) }},
		{"something else came", func(l liar) { l.instead("x", file("/other", "x")) }},
		{"something else came", func(l liar) { l.instead("", link("/app/a", "/other")) }},
		{"does not unpack into 1048576 bytes", sendBomb(bomb.EncodeAll(make([]byte, stream.MaxBody+1), nil))},
		{"does not unpack into 1048576 bytes", sendBomb([]byte(unsized.String()))},
		{"out of turn", func(l liar) { _ = l.Signal(stream.Done) }},
	} {
		t.Run(c.want, func(t *testing.T) {
			dir := t.TempDir()
			_, err := followLiar(t, dir, func(l liar) {
				l.offer("/app", file("/app/a", "good"))
				c.play(l)
			})
			wantError(t, err, c.want)
			wantAbsent(t, dir+"/tree/app", dir+"/incoming/scratch")
		})
	}
}

func TestContentAtHandDoesNotGetAroundTheSizeLimit(t *testing.T) {
	dir, content := t.TempDir(), noise(1, 90)
	trees, err := followLiar(t, dir, func(l liar) {
		l.offer("/app", file("/app/a", content))
		l.content(content)
		l.offer("/app", listing.Entry{Path: "/app/b", Kind: listing.File, Size: 1, Hash: hashOf(content)})
		l.content("x")
	})
	wantError(t, err, "does not match")
	if wantAbsent(t, dir+"/tree/app/b"); trees != 1 {
		t.Errorf("%d trees were taken", trees)
	}
}

func TestNothingIsWrittenThroughALinkOnTheDisk(t *testing.T) {
	app, dir, outside := t.TempDir(), t.TempDir(), t.TempDir()
	write(t, app+"/sub/a", "a")
	copied := open(t, dir, roomy)
	must(t, os.MkdirAll(dir+"/tree"+app, 0o755))
	must(t, os.Symlink(outside, dir+"/tree"+app+"/sub"))
	connect(t, sourceOf(app), copied).exact(t)
	wantAbsent(t, outside+"/a")
}

func TestTheOriginGivesOnlyWhatItListed(t *testing.T) {
	app, outside := t.TempDir(), t.TempDir()
	write(t, app+"/a", "a")
	write(t, app+"/excluded", "secret")
	write(t, outside+"/secret", "secret")
	source := quickSource(Spec{Directories: []string{app}, Exclude: []string{"excluded"}, MaxSize: roomy})
	for _, name := range []string{app + "/excluded", outside + "/secret", app + "/../002/secret", app, app + "/a"} {
		origin, follower := net.Pipe()
		served := make(chan error)
		go func() { served <- source.Serve(t.Context(), origin) }()
		greedy := stream.Start(t.Context(), follower, patience)
		_ = greedy.SendEntries(stream.Want, listing.Entry{Path: app + "/a"}, listing.Entry{Path: name})
		_ = greedy.Signal(stream.End)
		var err error
		for err == nil {
			_, err = greedy.Receive(stream.Directories, stream.Changes, stream.End)
		}
		greedy.Close(nil)
		wantError(t, err, "not a listed file, or was asked for twice")
		wantError(t, <-served, name)
	}
}

func TestBadBytesAreNamed(t *testing.T) {
	frame := func(kind stream.Kind, body string) string {
		packed := stream.Pack([]byte(body))
		return greeting + string(binary.BigEndian.AppendUint32([]byte{byte(kind)}, uint32(len(packed)))) + string(packed)
	}
	for want, sent := range map[string]string{
		"by version 2, and this node by version 1": "dotslash-files\n\x02",
		"does not speak the protocol":              "HTTP/1.1 400 Bad Request\r\n",
		"has 4294967295 bytes":                     greeting + "\x02\xff\xff\xff\xff",
		"an entry is cut short":                    frame(stream.Directories, "short"),
		"refuses: two lines [2J":                   frame(1, "two\nlines\x1b[2J"),
	} {
		origin, follower := net.Pipe()
		go func() { _, _ = io.WriteString(origin, sent) }()
		heard := make(chan []byte)
		go func() {
			all, _ := io.ReadAll(origin)
			heard <- all
		}()
		dir := t.TempDir()
		wantError(t, open(t, dir, roomy).Follow(t.Context(), follower, nil), want)
		if got := <-heard; strings.Contains(want, "version") && !strings.HasPrefix(string(got), greeting) {
			t.Errorf("the other side heard %q, and cannot name our version", got)
		}
	}
}

func TestASilentOriginIsGivenUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		frozen := func() net.Conn {
			near, far := net.Pipe()
			go func() { _, _ = io.WriteString(far, greeting) }()
			return near
		}
		began := time.Now()
		wantError(t, open(t, t.TempDir(), roomy).Follow(t.Context(), frozen(), nil), "silent for 5s")
		if took := time.Since(began); took != 5*time.Second {
			t.Errorf("the follower took %v", took)
		}
	})
}
