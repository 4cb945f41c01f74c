package mirror

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/mirror/internal/listing"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/mirror/internal/scan"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/mirror/internal/stream"
)

const (
	maxSharedFile  = 4 << 20
	maxSharedBytes = 32 << 20
	sharedFor      = time.Minute
)

var errChanged = errors.New("the file has changed")

// pack compresses the first size bytes of a file, chunk by chunk, and returns their hash.
func pack(file io.Reader, name string, size int64, emit func(stream.Packed) error) (listing.Hash, error) {
	sum, buffer := sha256.New(), make([]byte, min(size, stream.MaxBody))
	for ; size > 0; size -= stream.MaxBody {
		chunk := buffer[:min(size, stream.MaxBody)]
		if _, err := io.ReadFull(file, chunk); errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			return listing.Hash{}, errChanged
		} else if err != nil {
			return listing.Hash{}, fmt.Errorf("cannot read %q: %w", name, err)
		}
		sum.Write(chunk)
		if err := emit(stream.Pack(chunk)); err != nil {
			return listing.Hash{}, err
		}
	}
	return listing.Hash(sum.Sum(nil)), nil
}

// packListed packs a file, and fails if that was not its listed content.
func packListed(directories []string, listed listing.Entry, emit func(stream.Packed) error) error {
	file, err := scan.Open(directories, listed.Path)
	if err != nil {
		return err
	}
	defer file.Close()
	hash, err := pack(file, listed.Path, listed.Size, emit)
	if err == nil && hash != listed.Hash {
		return errChanged
	}
	return err
}

// packedFiles keeps compressed files for a while, since rescuers are recruited together and want the same ones.
type packedFiles struct {
	mu     sync.Mutex
	chunks map[listing.Hash][]stream.Packed
	bytes  int
}

func (p *packedFiles) get(directories []string, listed listing.Entry) ([]stream.Packed, error) {
	p.mu.Lock() // Held while packing, so that followers in step share the work.
	defer p.mu.Unlock()
	chunks, ok := p.chunks[listed.Hash]
	if ok {
		return chunks, nil
	}
	size := 128 // about what a place in the map takes
	err := packListed(directories, listed, func(chunk stream.Packed) error {
		chunks = append(chunks, slices.Clone(chunk))
		size += len(chunk)
		return nil
	})
	if err == nil && p.bytes+size <= maxSharedBytes {
		if p.chunks == nil {
			p.chunks = map[listing.Hash][]stream.Packed{}
			time.AfterFunc(sharedFor, p.empty)
		}
		p.chunks[listed.Hash] = chunks
		p.bytes += size
	}
	return chunks, err
}

func (p *packedFiles) empty() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.chunks, p.bytes = nil, 0
}
