package pact

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/mono"
)

const (
	maxFrame = 16 << 20
	maxLinks = 2048
	// leisure is how long the end of a write may wait for a frame that is leaving anyway.
	leisure = 100 * time.Millisecond
	// redialAfter of silence, since a connection across a mended network can take long to notice.
	redialAfter = 3 * lease
	farewell    = 500 * time.Millisecond
)

var (
	// ErrSelf says that a peer's address is this process's own, as when all of a group have one config.
	ErrSelf      = errors.New("it is this node itself")
	errNotStrong = fmt.Errorf(`%w: its queries.invalidation is not "strong"`, ErrRefused)
	errSilent    = errors.New("it does not answer")
)

// ServeChild serves a driver or a rescuer, and closes the connection.
func (n *Node) ServeChild(conn io.ReadWriteCloser) { n.serve(conn, child) }

// ServeReader serves another origin of the group, and closes the connection.
func (n *Node) ServeReader(conn io.ReadWriteCloser) { n.serve(conn, reader) }

func (n *Node) serve(conn io.ReadWriteCloser, r role) {
	defer conn.Close()
	n.mu.Lock()
	ctx, admitted := n.ctx, n.ledger.strong && len(n.ledger.links) < maxLinks
	n.mu.Unlock()
	if admitted {
		_ = n.carry(ctx, conn, r, nil) // It is for the one who dialled to complain.
		return
	}
	defer time.AfterFunc(farewell, func() { _ = conn.Close() }).Stop()
	_, _ = conn.Write([]byte("{}\n"))
	_, _ = io.Copy(io.Discard, conn) // A close with unread bytes could overtake the refusal.
}

func (n *Node) keepLinked(ctx context.Context, member Member, u *upstream, r role) {
	for ctx.Err() == nil {
		conn, err := member.Dial(ctx)
		if err == nil {
			err = n.carry(ctx, conn, r, u)
		}
		n.event(func(mono.Time) {
			if u.failure = err; errors.Is(err, ErrSelf) {
				n.ledger.peers = slices.DeleteFunc(n.ledger.peers, func(other *upstream) bool { return other == u })
			}
		})
		if errors.Is(err, ErrSelf) {
			return
		}
		mono.Pause(ctx, callEvery)
	}
}

// signals wake a link's sender.
type signals struct{ now, soon chan struct{} }

func (s signals) wake(urgent bool) {
	to := s.soon
	if urgent {
		to = s.now
	}
	select {
	case to <- struct{}{}:
	default:
	}
}

// carry runs a link until its connection ends.
func (n *Node) carry(ctx context.Context, conn io.ReadWriteCloser, r role, u *upstream) error {
	s := signals{make(chan struct{}, 1), make(chan struct{}, 1)}
	l := newLink(r, s.wake)
	n.event(func(mono.Time) { n.ledger.links = append(n.ledger.links, l) })
	defer n.event(l.lose)
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	// A sender that is stuck would never see the end.
	context.AfterFunc(ctx, func() { time.AfterFunc(farewell, func() { _ = conn.Close() }) })
	s.wake(true)
	go func() {
		defer conn.Close()
		n.send(ctx, conn, l, s)
	}()
	return n.listen(conn, l, u)
}

func (n *Node) send(ctx context.Context, conn io.Writer, l *link, s signals) {
	encoder := json.NewEncoder(conn)
	for last := false; !last; {
		select {
		case <-s.now:
		case <-ctx.Done():
		case <-s.soon:
			select {
			case <-s.now:
			case <-time.After(leisure):
			}
		}
		last = ctx.Err() != nil
		n.mu.Lock()
		lost, f := l.lost, n.ledger.take(l, mono.Now())
		s.clear()
		n.mu.Unlock()
		if lost || encoder.Encode(&f) != nil {
			return
		}
	}
}

func (s signals) clear() {
	for _, signal := range [...]chan struct{}{s.now, s.soon} {
		select {
		case <-signal:
		default:
		}
	}
}

func (n *Node) listen(conn io.ReadCloser, l *link, u *upstream) error {
	silence := time.AfterFunc(redialAfter, func() { _ = conn.Close() })
	defer silence.Stop()
	if u == nil {
		silence.Stop()
	}
	lines := bufio.NewScanner(conn)
	lines.Buffer(nil, maxFrame)
	for first := true; lines.Scan(); first = false {
		var f frame
		switch err := json.Unmarshal(lines.Bytes(), &f); {
		case err != nil:
			return err
		case first && f.Version == 0:
			return errNotStrong
		case first && f.Version != version:
			return fmt.Errorf("%w: it speaks version %d of strong invalidation, and this node %d", ErrRefused, f.Version, version)
		}
		n.event(func(now mono.Time) {
			if u != nil {
				u.link, u.failure = l, nil
				silence.Reset(redialAfter)
			}
			if !l.lost {
				n.ledger.receive(l, &f, now)
			}
		})
	}
	if u != nil && !silence.Stop() {
		return errSilent
	}
	return cmp.Or(lines.Err(), io.EOF)
}
