package wire

import (
	"bytes"
	"encoding/binary"
)

const markNull = 0xfb

// fields decodes a payload from left to right. After a field that is cut short, bad is set and
// the rest read as zero.
type fields struct {
	rest []byte
	bad  bool
}

func (f *fields) bytes(n uint64) []byte {
	if n > uint64(len(f.rest)) {
		f.rest, f.bad = nil, true
		return nil
	}
	taken := f.rest[:n:n]
	f.rest = f.rest[n:]
	return taken
}

func (f *fields) uint(size uint64) (value uint64) {
	for i, b := range f.bytes(size) {
		value |= uint64(b) << (8 * i)
	}
	return value
}

func (f *fields) varUint() uint64 {
	switch first := f.uint(1); first {
	case markNull:
		return 0
	case 0xfc:
		return f.uint(2)
	case 0xfd:
		return f.uint(3)
	case 0xfe:
		return f.uint(8)
	default:
		return first
	}
}

// varBytes reads NULL as empty.
func (f *fields) varBytes() []byte { return f.bytes(f.varUint()) }

// text reads up to a NUL, or to the end: some clients and servers leave the last one out.
func (f *fields) text() string {
	text, rest, _ := bytes.Cut(f.rest, []byte{0})
	f.rest = rest
	return string(text)
}

func (f *fields) err() error {
	if f.bad {
		return ErrMalformed
	}
	return nil
}

func appendVarBytes[Data string | []byte](dst []byte, data Data) []byte {
	return append(appendVarUint(dst, len(data)), data...)
}

func appendVarUint(dst []byte, n int) []byte {
	switch {
	case n < markNull:
		dst = append(dst, byte(n))
	case n < 1<<16:
		dst = append(dst, 0xfc, byte(n), byte(n>>8))
	case n < 1<<24:
		dst = append(dst, 0xfd, byte(n), byte(n>>8), byte(n>>16))
	default:
		dst = binary.LittleEndian.AppendUint64(append(dst, 0xfe), uint64(n))
	}
	return dst
}
