package stream

import (
	"encoding/binary"
	"errors"
	"sync"

	"github.com/klauspost/compress/zstd"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/mirror/internal/listing"
)

// Kind says what a message means. Its values travel.
//
// A round begins with Directories, Changes and End from the origin. The follower sends Want and End, and gets
// an answer for each file in turn: any Chunks and Discards, then Same, Instead or Busy. It may ask again, and
// ends the round with Done.
type Kind uint8

const (
	beat    Kind = iota
	refusal      // the cause, as text

	Directories // the tops of the tree
	Changes     // entries that differ from the round before
	Want        // files whose content the follower lacks
	End         // of Changes or Want
	Chunk       // a part of a file
	Discard     // the parts so far were not what was listed
	Same        // the file was as listed
	Instead     // the file has changed or vanished, and this is its entry now
	Busy        // the file is being written; another round follows
	Done
)

// MaxBody bounds a message once it is decompressed.
const MaxBody = 1 << 20

// Message is what arrived, decompressed.
type Message struct {
	Kind Kind
	Body []byte
}

// Packed is a compressed body, which can be sent to any number of peers.
type Packed []byte

// One encoder serves all streams, so compression never takes more than one core.
var encoder = sync.OnceValue(func() *zstd.Encoder {
	made, err := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1),
		zstd.WithWindowSize(MaxBody), zstd.WithEncoderCRC(false))
	if err != nil {
		panic(err)
	}
	return made
})

// Pack compresses at most MaxBody bytes.
func Pack(body []byte) Packed {
	if len(body) == 0 {
		return nil
	}
	return encoder().EncodeAll(body, make([]byte, 0, len(body)/4))
}

// record is the fixed part of an entry. Its path and its target follow.
type record struct {
	Kind                 listing.Kind
	Executable           bool
	Size, Modified       int64
	Hash                 listing.Hash
	PathSize, TargetSize uint16
}

func appendEntry(body []byte, e listing.Entry) []byte {
	fixed := record{e.Kind, e.Executable, e.Size, e.Modified, e.Hash, uint16(len(e.Path)), uint16(len(e.Target))}
	body, _ = binary.Append(body, binary.BigEndian, &fixed) // Fails only for a type without a fixed size.
	return append(append(body, e.Path...), e.Target...)
}

// Entries reads the body as entries, which it does not check.
func (m Message) Entries() ([]listing.Entry, error) {
	var entries []listing.Entry
	for body := m.Body; len(body) > 0; {
		var r record
		start, err := binary.Decode(body, binary.BigEndian, &r)
		middle := start + int(r.PathSize)
		end := middle + int(r.TargetSize)
		if err != nil || end > len(body) {
			return nil, errors.New("an entry is cut short")
		}
		entries = append(entries, listing.Entry{
			Path: string(body[start:middle]), Target: string(body[middle:end]),
			Kind: r.Kind, Executable: r.Executable, Size: r.Size, Modified: r.Modified, Hash: r.Hash,
		})
		body = body[end:]
	}
	return entries, nil
}
