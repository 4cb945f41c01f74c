package wire

import (
	"bytes"
	"fmt"
	"io"
)

const (
	// HeaderSize is the length and number that precede each frame.
	HeaderSize = 4
	// MaxFrame is the most that a frame holds. A packet ends with its first shorter frame.
	MaxFrame = 1<<24 - 1
	// headSize covers the fixed fields of every packet that a Follower reads.
	headSize = 32
)

// Head is the start of a packet that has not been consumed. Data lasts until the next read.
type Head struct {
	Len  int    // of the first frame
	Data []byte // at least the first 32 bytes, if there are that many
}

// Is reports whether the packet starts with mark.
func (h Head) Is(mark byte) bool { return len(h.Data) > 0 && h.Data[0] == mark }

// Reader reads packets through a buffer that grows only for a packet that is taken whole.
type Reader struct {
	src        io.Reader
	usual, buf []byte
	start, end int
	// Seq is the number of the last frame consumed.
	Seq byte
}

// NewReader reads from src with a buffer of size bytes.
func NewReader(src io.Reader, size int) *Reader {
	buf := make([]byte, max(size, HeaderSize+headSize))
	return &Reader{src: src, usual: buf, buf: buf}
}

// Buffered is how many bytes have been received and not consumed.
func (r *Reader) Buffered() int { return r.end - r.start }

// Peek waits for the next packet.
func (r *Reader) Peek() (Head, error) { return r.PeekAtLeast(headSize) }

// PeekAtLeast is Peek with the first n bytes in Data, if there are that many.
func (r *Reader) PeekAtLeast(n int) (Head, error) {
	if err := r.fill(HeaderSize); err != nil {
		return Head{}, err
	}
	length := frameLength(r.buf[r.start:])
	if err := r.fill(HeaderSize + min(length, n)); err != nil {
		return Head{}, err
	}
	from := r.start + HeaderSize
	return Head{Len: length, Data: r.buf[from:min(r.end, from+length)]}, nil
}

// Take consumes a packet of at most limit bytes. The payload lasts until the next read.
func (r *Reader) Take(limit int) ([]byte, error) {
	head, err := r.Peek()
	if err != nil {
		return nil, err
	}
	if head.Len > min(limit, MaxFrame-1) {
		return nil, fmt.Errorf("%w: over %d bytes", ErrMalformed, limit)
	}
	if head, err = r.PeekAtLeast(head.Len); err != nil {
		return nil, err
	}
	r.Seq = r.buf[r.start+3]
	r.start += HeaderSize + head.Len
	return head.Data, nil
}

// Forward copies a packet of any size to w, in constant memory.
func (r *Reader) Forward(w *Writer) error { return r.Splice(w, 0, nil) }

// Splice is Forward with the first drop bytes, which have been peeked, replaced by prefix, which
// is no shorter.
func (r *Reader) Splice(w *Writer, drop int, prefix []byte) error {
	for {
		if err := r.fill(HeaderSize); err != nil {
			return err
		}
		length := frameLength(r.buf[r.start:])
		r.Seq = r.buf[r.start+3]
		r.start += HeaderSize + drop
		total := len(prefix) + length - drop
		size := min(total, MaxFrame)
		w.header(size)
		w.Raw(prefix)
		if err := r.copyTo(w, size-len(prefix)); err != nil {
			return err
		}
		// What no longer fits this frame opens the next.
		if err := r.fill(total - size); err != nil {
			return err
		}
		prefix, drop = nil, 0
		if total > size {
			prefix = bytes.Clone(r.buf[r.start : r.start+total-size])
			r.start += total - size
		}
		if length < MaxFrame {
			if size == MaxFrame {
				w.Packet(prefix)
			}
			return w.err
		}
	}
}

// Drain consumes what has been received, whatever it is. The bytes last until the next read.
func (r *Reader) Drain() []byte {
	rest := r.buf[r.start:r.end]
	r.start = r.end
	return rest
}

func (r *Reader) copyTo(w *Writer, n int) error {
	for n > 0 && w.err == nil {
		if err := r.fill(1); err != nil {
			return err
		}
		chunk := min(n, r.Buffered())
		w.Raw(r.buf[r.start : r.start+chunk])
		r.start += chunk
		n -= chunk
	}
	return w.err
}

// fill reads until n bytes are buffered.
func (r *Reader) fill(n int) error {
	if r.Buffered() >= n {
		return nil
	}
	r.makeRoom(n)
	for r.Buffered() < n {
		count, err := r.src.Read(r.buf[r.end:])
		r.end += count
		if err != nil && r.Buffered() < n {
			return err
		}
	}
	return nil
}

func (r *Reader) makeRoom(n int) {
	target := r.usual
	if n > len(target) {
		target = make([]byte, n)
	}
	r.end = copy(target, r.buf[r.start:r.end])
	r.buf, r.start = target, 0
}

func frameLength(header []byte) int {
	return int(header[0]) | int(header[1])<<8 | int(header[2])<<16
}
