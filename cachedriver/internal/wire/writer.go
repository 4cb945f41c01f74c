package wire

import (
	"bytes"
	"io"
	"sync"
)

const writeBufferSize = 64 << 10

// Buffers are borrowed until the next flush, so that an idle connection holds none.
var writeBuffers = sync.Pool{New: func() any { return new([writeBufferSize]byte) }}

// Writer numbers and buffers packets. Its first error sticks, and Flush returns it.
// The zero value keeps all that is written, for Bytes.
type Writer struct {
	dst io.Writer
	buf []byte
	err error
	// Seq is the number of the next frame.
	Seq byte
}

// NewWriter writes to dst.
func NewWriter(dst io.Writer) *Writer { return &Writer{dst: dst} }

// Packet writes a payload shorter than MaxFrame.
func (w *Writer) Packet(payload []byte) {
	w.header(len(payload))
	w.Raw(payload)
}

func (w *Writer) header(length int) {
	w.reserve(HeaderSize)
	w.buf = append(w.buf, byte(length), byte(length>>8), byte(length>>16), w.Seq)
	w.Seq++
}

// Uint16 writes two bytes of a packet that is otherwise written with Raw.
func (w *Writer) Uint16(value uint16) {
	w.reserve(2)
	w.buf = append(w.buf, byte(value), byte(value>>8))
}

// Raw writes bytes that are framed and numbered already.
func (w *Writer) Raw(data []byte) {
	if w.dst != nil && len(data) > writeBufferSize {
		if w.Flush() == nil {
			_, w.err = w.dst.Write(data)
		}
		return
	}
	w.reserve(len(data))
	w.buf = append(w.buf, data...)
}

// reserve flushes before a write and never after it, so the end of a reply waits for Flush.
func (w *Writer) reserve(n int) {
	if w.dst == nil || w.buf != nil && len(w.buf)+n <= writeBufferSize {
		return
	}
	_ = w.Flush() // The error sticks.
	w.buf = writeBuffers.Get().(*[writeBufferSize]byte)[:0]
}

// Bytes is what has been written and not flushed.
func (w *Writer) Bytes() []byte { return w.buf }

// Flush sends what is buffered.
func (w *Writer) Flush() error {
	if w.dst == nil || w.buf == nil {
		return w.err
	}
	if w.err == nil && len(w.buf) > 0 {
		_, w.err = w.dst.Write(w.buf)
	}
	writeBuffers.Put((*[writeBufferSize]byte)(w.buf[:writeBufferSize]))
	w.buf = nil
	return w.err
}

// Renumber writes framed packets again, under this writer's numbers.
func (w *Writer) Renumber(framed []byte) {
	for len(framed) >= HeaderSize {
		end := min(len(framed), HeaderSize+frameLength(framed))
		w.Packet(framed[HeaderSize:end])
		framed = framed[end:]
	}
}

// SamePackets reports whether two runs of framed packets differ only in their numbers.
func SamePackets(a, b []byte) bool {
	for len(a) == len(b) && len(a) >= HeaderSize {
		end := min(len(a), HeaderSize+frameLength(a))
		if frameLength(a) != frameLength(b) || !bytes.Equal(a[HeaderSize:end], b[HeaderSize:end]) {
			return false
		}
		a, b = a[end:], b[end:]
	}
	return bytes.Equal(a, b)
}
