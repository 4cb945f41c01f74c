package wire

import (
	"bytes"
	"errors"
	"io"
	"net"
	"os"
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
}

// NewConn reads from conn with a buffer of size bytes.
func NewConn(conn net.Conn, size int) *Conn {
	c := &Conn{Net: conn}
	c.In, c.Out = NewReader(c, size), NewWriter(c)
	return c
}

func (c *Conn) Read(p []byte) (int, error) {
	if c.BeforeWait != nil {
		if err := c.BeforeWait(); err != nil {
			return 0, err
		}
	}
	for {
		n, err := c.Net.Read(p)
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

func (c *Conn) Write(p []byte) (int, error) { return c.Net.Write(p) }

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
}

type replayed struct {
	net.Conn
	src io.Reader
}

func (r *replayed) Read(p []byte) (int, error) { return r.src.Read(p) }
