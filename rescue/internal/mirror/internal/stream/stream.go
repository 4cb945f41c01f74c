// Package stream carries compressed messages between an origin and a follower, and notices when either goes silent.
package stream

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/mirror/internal/listing"
)

const (
	// Each side first sends this and a byte of version. A frame is then a Kind, a four-byte length and that much zstd.
	greeting = "dotslash-files\n"
	version  = 1

	maxFrame     = MaxBody + 1<<10 // what does not compress grows a little
	maxRefusal   = 8 << 10
	bufferSize   = 64 << 10
	beatEvery    = time.Second
	writeLimit   = 30 * time.Second // for one buffer
	refusalGrace = 2 * time.Second
)

// Stream is one connection, for one goroutine to use.
type Stream struct {
	ctx      context.Context
	end      context.CancelCauseFunc
	messages chan Message
	running  sync.WaitGroup

	sending sync.Mutex
	out     *bufio.Writer
}

// Start takes over conn. The stream ends with ctx, or once nothing has arrived for silence.
func Start(ctx context.Context, conn net.Conn, silence time.Duration) *Stream {
	timed := timedConn{conn, silence}
	s := &Stream{messages: make(chan Message, 4), out: bufio.NewWriterSize(timed, bufferSize)}
	s.ctx, s.end = context.WithCancelCause(ctx)
	_, _ = s.out.Write(append([]byte(greeting), version)) // Only fills the buffer.
	greeted := make(chan struct{})
	s.running.Go(func() { s.beat(greeted) })
	s.running.Go(func() { s.end(s.listen(bufio.NewReaderSize(timed, bufferSize), greeted)) })
	s.running.Go(func() {
		<-s.ctx.Done()
		conn.Close()
	})
	return s
}

// Context ends with the stream, and its cause says why.
func (s *Stream) Context() context.Context { return s.ctx }

func (s *Stream) beat(greeted chan<- struct{}) {
	err := s.Flush()
	close(greeted)
	ticker := time.NewTicker(beatEvery)
	defer ticker.Stop()
	for err == nil {
		select {
		case <-s.ctx.Done():
			return
		case <-ticker.C:
			err = s.Signal(beat)
		}
	}
}

// Send queues a message, which leaves by the next Flush or heartbeat.
func (s *Stream) Send(kind Kind, body Packed) error {
	s.sending.Lock()
	defer s.sending.Unlock()
	_, _ = s.out.Write(binary.BigEndian.AppendUint32([]byte{byte(kind)}, uint32(len(body)))) // Its errors persist.
	_, err := s.out.Write(body)
	return s.failed(err)
}

// SendEntries queues as many messages as the entries need.
func (s *Stream) SendEntries(kind Kind, entries ...listing.Entry) error {
	var body []byte
	for i, entry := range entries {
		if body = appendEntry(body, entry); len(body) > MaxBody/2 || i == len(entries)-1 {
			if err := s.Send(kind, Pack(body)); err != nil {
				return err
			}
			body = body[:0]
		}
	}
	return nil
}

// Signal sends a message without a body, and all that is queued.
func (s *Stream) Signal(kind Kind) error {
	if err := s.Send(kind, nil); err != nil {
		return err
	}
	return s.Flush()
}

// Flush sends all that is queued.
func (s *Stream) Flush() error {
	s.sending.Lock()
	defer s.sending.Unlock()
	return s.failed(s.out.Flush())
}

func (s *Stream) failed(err error) error {
	if err != nil {
		s.end(fmt.Errorf("sending to the peer: %w", err))
	}
	return context.Cause(s.ctx)
}

// Receive waits for a message of one of these kinds, and fails on another.
func (s *Stream) Receive(kinds ...Kind) (Message, error) {
	select {
	case <-s.ctx.Done():
		return Message{}, context.Cause(s.ctx)
	case message := <-s.messages:
		if !slices.Contains(kinds, message.Kind) {
			return Message{}, fmt.Errorf("a message of kind %d came out of turn", message.Kind)
		}
		return message, nil
	}
}

// Close closes the connection. If that was still sound, it first tells the peer the cause.
func (s *Stream) Close(cause error) {
	if cause != nil && s.ctx.Err() == nil {
		s.refuse(cause.Error())
	}
	s.end(net.ErrClosed)
	s.running.Wait()
}

// refuse reads on until the peer hangs up, since closing with data unread would reset the connection and lose the cause.
func (s *Stream) refuse(cause string) {
	grace := time.AfterFunc(refusalGrace, func() { s.end(errors.New(cause)) })
	defer grace.Stop()
	s.running.Go(func() {
		if s.Send(refusal, Pack([]byte(cause[:min(len(cause), maxRefusal)]))) == nil {
			_ = s.Flush()
		}
	})
	for {
		select {
		case <-s.messages:
		case <-s.ctx.Done():
			return
		}
	}
}

// timedConn limits how long a transfer may make no progress, and not how long it may take.
type timedConn struct {
	conn    net.Conn
	silence time.Duration
}

func (c timedConn) Read(p []byte) (int, error) {
	_ = c.conn.SetReadDeadline(time.Now().Add(c.silence)) // If this fails, so does the read.
	n, err := c.conn.Read(p)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = fmt.Errorf("silent for %v: %w", c.silence, err)
	}
	return n, err
}

func (c timedConn) Write(p []byte) (int, error) {
	written := 0
	for part := range slices.Chunk(p, bufferSize) {
		_ = c.conn.SetWriteDeadline(time.Now().Add(writeLimit))
		n, err := c.conn.Write(part)
		if written += n; err != nil {
			return written, err
		}
	}
	return written, nil
}
