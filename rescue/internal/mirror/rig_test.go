package mirror

import (
	"context"
	"crypto/sha256"
	"flag"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/mirror/internal/stream"
)

const (
	patience = 60 * time.Second
	roomy    = 1 << 30
)

// For more: go test ./rescue/internal/mirror -run Random -rapid.seed 7 -rapid.checks 500
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "25", "rapid.steps": "25", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	syscall.Umask(0o077)   // Copies must be readable by others whatever the umask is.
	stream.Pack([]byte{0}) // Makes the shared encoder outside any synctest bubble.
	os.Exit(m.Run())
}

// tester is what testing and rapid have in common.
type tester interface {
	Helper()
	Fatalf(format string, args ...any)
	Cleanup(func())
}

func must(t tester, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

func wantError(t tester, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Fatalf("got %v, want an error with %q", err, part)
		}
	}
}

func write(t tester, name, content string) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(name), 0o700))
	must(t, os.WriteFile(name, []byte(content), 0o600))
}

func read(t tester, name string) string {
	t.Helper()
	content, err := os.ReadFile(name)
	must(t, err)
	return string(content)
}

func stat(t tester, name string) fs.FileInfo {
	t.Helper()
	info, err := os.Lstat(name)
	must(t, err)
	return info
}

func wantAbsent(t tester, names ...string) {
	t.Helper()
	for _, name := range names {
		if _, err := os.Lstat(name); err == nil {
			t.Fatalf("%s exists", name)
		}
	}
}

// noise does not compress, so a count of bytes shows how often it travelled.
func noise(seed byte, size int) string {
	content := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(content)
	return string(content)
}

func sourceOf(directories ...string) *Source {
	return quickSource(Spec{Directories: directories, MaxSize: roomy})
}

func quickSource(spec Spec) *Source {
	source := NewSource(spec, slog.New(slog.DiscardHandler))
	source.every = 5 * time.Millisecond
	return source
}

func open(t tester, dir string, maxSize int64) *Copy {
	t.Helper()
	opened, err := Open(dir, maxSize)
	must(t, err)
	t.Cleanup(func() { opened.Close() })
	return opened
}

// tap is the origin's end of a connection.
type tap struct {
	net.Conn
	sent     atomic.Int64
	requests atomic.Int64 // reads that were more than heartbeats
	onWant   func()       // runs between the first listing and any content
	once     sync.Once
	cutAfter int64
}

func (c *tap) Write(p []byte) (int, error) {
	if c.sent.Add(int64(len(p))) > c.cutAfter && c.cutAfter > 0 {
		return 0, net.ErrClosed
	}
	return c.Conn.Write(p)
}

// Read relies on net.Pipe, which keeps each write apart. A greeting has 16 bytes, and a bare message 5.
func (c *tap) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if n > 21 {
		c.requests.Add(1)
		if c.onWant != nil {
			c.once.Do(c.onWant)
		}
	}
	return n, err
}

// session is one Serve joined to one Follow.
type session struct {
	*tap
	trees            chan Tree
	views            chan map[string]string // of the copy, at each of trees
	stop             func()
	ended            chan struct{}
	served, followed error
}

func connect(t tester, source *Source, to *Copy) *session {
	return connectBy(t, source, to, &tap{})
}

func connectBy(t tester, source *Source, to *Copy, origin *tap) *session {
	ctx, cancel := context.WithCancel(context.Background())
	s := &session{tap: origin, trees: make(chan Tree), views: make(chan map[string]string), ended: make(chan struct{})}
	var follower net.Conn
	origin.Conn, follower = net.Pipe()
	var both sync.WaitGroup
	both.Go(func() { s.served = source.Serve(ctx, origin) })
	both.Go(func() {
		s.followed = to.Follow(ctx, follower, func(tree Tree) {
			view := look(tree.Root, tree.Directories)
			select {
			case s.trees <- tree:
				s.views <- view
			case <-ctx.Done():
			}
		})
	})
	go func() {
		both.Wait()
		close(s.ended)
	}()
	s.stop = func() {
		cancel()
		<-s.ended
	}
	t.Cleanup(s.stop)
	return s
}

// next waits until the copy is called current, and returns how it looked at that moment.
func (s *session) next(t tester) (Tree, map[string]string) {
	t.Helper()
	select {
	case tree := <-s.trees:
		return tree, <-s.views
	case <-s.ended:
		t.Fatalf("Serve: %v\nFollow: %v", s.served, s.followed)
	case <-time.After(patience):
		t.Fatalf("the copy did not catch up")
	}
	panic("unreachable")
}

// caughtUp waits until the copy is called current and looks as the origin does.
func (s *session) caughtUp(t tester) {
	t.Helper()
	for {
		tree, got := s.next(t)
		if len(differences(got, look("", tree.Directories))) == 0 {
			return
		}
	}
}

// exact is caughtUp for an origin at rest, where the first answer must be right. Paths that end in one of
// leftOut must be missing.
func (s *session) exact(t tester, leftOut ...string) Tree {
	t.Helper()
	tree, got := s.next(t)
	want := look("", tree.Directories)
	for _, suffix := range leftOut {
		maps.DeleteFunc(want, func(name, _ string) bool { return strings.HasSuffix(name, suffix) })
	}
	if wrong := differences(got, want); len(wrong) > 0 {
		t.Fatalf("the copy differs:\n%s", strings.Join(wrong, "\n"))
	}
	return tree
}

func (s *session) awaitEnd(t tester) {
	t.Helper()
	select {
	case <-s.ended:
	case <-s.trees:
		<-s.views
		t.Fatalf("the copy was called current")
	case <-time.After(patience):
		t.Fatalf("the session goes on")
	}
}

// look describes a tree as an app would see it. It shares no code with the package.
func look(root string, directories []string) map[string]string {
	seen := map[string]string{}
	for _, directory := range directories {
		_ = filepath.Walk(root+directory+"/", func(name string, info fs.FileInfo, err error) error {
			key := filepath.Clean(strings.TrimPrefix(name, root))
			switch {
			case err != nil:
				seen[key] = err.Error()
			case info.IsDir():
				seen[key] = "directory"
			case info.Mode().IsRegular():
				content, err := os.ReadFile(name)
				seen[key] = fmt.Sprintf("file %x executable=%t %v", sha256.Sum256(content), info.Mode()&0o100 != 0, err)
			case info.Mode().Type() == fs.ModeSymlink:
				if end, err := filepath.EvalSymlinks(name); err == nil {
					if info, err := os.Stat(end); root != "" || err == nil && info.Mode().Type() != fs.ModeNamedPipe {
						seen[key] = "link to " + strings.TrimPrefix(end, root)
					}
				} else if root != "" {
					seen[key] = "dangling"
				}
			case root != "":
				seen[key] = "special"
			}
			return nil
		})
	}
	return seen
}

func differences(got, want map[string]string) (wrong []string) {
	for name := range got {
		if got[name] != want[name] {
			wrong = append(wrong, fmt.Sprintf("%q is %q, want %q", name, got[name], want[name]))
		}
	}
	for name := range want {
		if got[name] == "" {
			wrong = append(wrong, fmt.Sprintf("%q is missing", name))
		}
	}
	return wrong
}
