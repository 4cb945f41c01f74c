package wire

import (
	"bytes"
	"errors"
	"io"
	"net"
	"os"
	"syscall"
	"time"
)

// Conn is one leg of a relayed connection.
type Conn struct {
	Net net.Conn
	In  *Reader
	Out *Writer
	// BeforeWait runs before each read from the network.
	BeforeWait func() error
	// OnInterrupt runs when a read meets its deadline. If it returns nil, the read goes on without one.
	OnInterrupt func() error

	stream        io.ReadWriter   // Net, or a quicker way to it
	raw           syscall.RawConn // nil unless Net is a bare socket
	flushThenWait func(uintptr) bool
	flushed       bool
}

// NewConn reads from conn with a buffer of size bytes.
func NewConn(conn net.Conn, size int) *Conn {
	c := &Conn{Net: conn, stream: quickest(conn), raw: rawOf(conn)}
	c.flushThenWait = func(uintptr) (done bool) {
		done, c.flushed = c.flushed, true
		return done || c.Out.Flush() != nil
	}
	c.In, c.Out = NewReader(c, size), NewWriter(c)
	return c
}

func rawOf(conn net.Conn) (raw syscall.RawConn) {
	switch socket := conn.(type) {
	case *net.TCPConn:
		raw, _ = socket.SyscallConn()
	case *net.UnixConn:
		raw, _ = socket.SyscallConn()
	}
	return raw
}

// FlushForReply flushes the end of a command, and may wait for the reply to arrive. A read at once
// would find nothing, and cost a system call. We listen before the command is whole, so the
// reply's arrival cannot be missed.
func (c *Conn) FlushForReply() error {
	if c.raw != nil && len(c.Out.Bytes()) > 0 && c.In.Buffered() == 0 {
		c.flushed = false
		_ = c.raw.Read(c.flushThenWait) // The read that follows meets the same deadline or failure.
	}
	return c.Out.Flush()
}

func (c *Conn) Read(p []byte) (int, error) {
	if c.BeforeWait != nil {
		if err := c.BeforeWait(); err != nil {
			return 0, err
		}
	}
	for {
		n, err := c.stream.Read(p)
		if err == nil || n > 0 || c.OnInterrupt == nil || !errors.Is(err, os.ErrDeadlineExceeded) {
			return n, err
		}
		// Cleared first, so that an interruption that comes meanwhile is not lost.
		if err := c.Net.SetReadDeadline(time.Time{}); err != nil {
			return 0, err
		}
		if err := c.OnInterrupt(); err != nil {
			return 0, err
		}
	}
}

func (c *Conn) Write(p []byte) (int, error) { return c.stream.Write(p) }

// Receive takes a packet of at most limit bytes, and numbers the next one written as its answer.
func (c *Conn) Receive(limit int) ([]byte, error) {
	payload, err := c.In.Take(limit)
	c.Out.Seq = c.In.Seq + 1
	return payload, err
}

// Send writes and flushes a packet.
func (c *Conn) Send(payload []byte) error {
	c.Out.Packet(payload)
	return c.Out.Flush()
}

// Command sends a packet that starts an exchange.
func (c *Conn) Command(command Command, argument string) error {
	c.Out.Seq = 0
	return c.Send(append([]byte{byte(command)}, argument...))
}

// Upgrade puts a layer such as TLS under the packets, and hands it the bytes received in advance.
func (c *Conn) Upgrade(layer func(net.Conn) net.Conn) {
	early := bytes.NewReader(bytes.Clone(c.In.Drain()))
	c.Net = layer(&replayed{Conn: c.Net, src: io.MultiReader(early, c.Net)})
	c.stream, c.raw = c.Net, nil
}

type replayed struct {
	net.Conn
	src io.Reader
}

func (r *replayed) Read(p []byte) (int, error) { return r.src.Read(p) }
