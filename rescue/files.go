package rescue

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"sync"
	"time"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/mirror"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/trust"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/wire"
)

const (
	retryLeased = 2 * time.Second
	// aheadEvery is how often a calm origin looks for trusted peers that lack its files.
	aheadEvery = 30 * time.Second
	maxAhead   = 64
)

var errUntrusted = errors.New("it is not in rescue.trusted")

// App is what an origin lets its trusted rescuers copy and run.
type App struct {
	Directories []string // absolute; the first is the document root
	Exclude     []string
	MaxSize     int64
	Database    string // the address or socket that the copied app dials
	Ahead       bool   // copy while calm too
}

func (a *App) spec() mirror.Spec {
	return mirror.Spec{Directories: a.Directories, Exclude: a.Exclude, MaxSize: a.MaxSize}
}

// Validate finds the mistakes that show without reading the files.
func (a *App) Validate() error { return a.spec().Check() }

// Check reads the files, and says how many would be copied.
func (a *App) Check(ctx context.Context) (detail string, err error) {
	found, err := mirror.NewSource(a.spec(), slog.New(slog.DiscardHandler)).Scan(ctx)
	return fmt.Sprintf("%d files of %.1f MB can be copied", found.Files, float64(found.Bytes)/1e6), err
}

// feeder sends the app's files to the peers that should have them. One goroutine runs it.
type feeder struct {
	node   *Node
	source *mirror.Source
	feeds  map[string]*feed // by the peer's address
	ahead  []string
	sought time.Time
	// running counts the feeds' goroutines.
	running sync.WaitGroup
}

type feed struct {
	cancel context.CancelFunc
	done   chan struct{}
	// Once done:
	ended   time.Time
	failure string
}

func (n *Node) feedFiles() {
	f := feeder{node: n, source: mirror.NewSource(n.options.App.spec(), n.options.Logger), feeds: map[string]*feed{}}
	defer f.running.Wait()
	ticker := time.NewTicker(tickEvery)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			f.tend(f.wanted())
		case <-n.ctx.Done():
			return
		}
	}
}

// wanted says how soon to try each peer again.
func (f *feeder) wanted() map[string]time.Duration {
	n, view := f.node, f.node.view.Load()
	if n.options.App.Ahead && !view.Caching && time.Since(f.sought) > aheadEvery {
		f.ahead, f.sought = n.findPeers(), time.Now()
	}
	retry := map[string]time.Duration{}
	for _, addr := range f.ahead[:min(len(f.ahead), maxAhead)] {
		retry[addr] = aheadEvery
	}
	for _, r := range view.Rescuers {
		if r.WantsFiles && n.trusts(r.Peer) {
			retry[r.Addr] = retryLeased
		}
	}
	return retry
}

func (f *feeder) tend(wanted map[string]time.Duration) {
	maps.DeleteFunc(f.feeds, func(addr string, old *feed) bool {
		if wanted[addr] == 0 {
			old.cancel()
		}
		return wanted[addr] == 0
	})
	for addr, retry := range wanted {
		old := f.feeds[addr]
		if old == nil {
			f.start(addr, "")
			continue
		}
		select {
		case <-old.done:
			if time.Since(old.ended) > retry {
				f.start(addr, old.failure)
			}
		default:
		}
	}
}

func (f *feeder) start(addr, lastFailure string) {
	ctx, cancel := context.WithCancel(f.node.ctx)
	next := &feed{cancel: cancel, done: make(chan struct{})}
	f.feeds[addr] = next
	f.running.Go(func() {
		defer close(next.done)
		defer cancel()
		err := f.send(ctx, addr)
		next.ended, next.failure = time.Now(), fmt.Sprint(err)
		if ctx.Err() == nil && next.failure != lastFailure && !errors.Is(err, errUntrusted) {
			f.node.options.Logger.Warn("files do not reach a peer", "peer", addr, "error", err)
		}
	})
}

func (f *feeder) send(ctx context.Context, addr string) error {
	n := f.node
	conn, _, err := n.port.Dial(ctx, addr, func(answered trust.Fingerprint) (wire.Hello, error) {
		if !n.trusts(answered) {
			return wire.Hello{}, errUntrusted
		}
		return wire.Hello{Purpose: wire.ForFiles, App: n.appFor(answered)}, nil
	})
	if err != nil {
		return err
	}
	defer conn.Close()
	return f.source.Serve(ctx, conn)
}

func (n *Node) appFor(rescuer trust.Fingerprint) wire.App {
	if n.options.App == nil || !n.trusts(rescuer) {
		return wire.App{}
	}
	return wire.App{Site: n.options.Name, Database: n.options.App.Database}
}
