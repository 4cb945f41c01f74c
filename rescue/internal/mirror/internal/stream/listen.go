package stream

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"

	"github.com/klauspost/compress/zstd"
)

// listen passes messages on until the stream fails.
func (s *Stream) listen(in io.Reader, greeted <-chan struct{}) error {
	if err := readGreeting(in, greeted); err != nil {
		return err
	}
	decoder, err := zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(MaxBody))
	if err != nil {
		return err
	}
	defer decoder.Close()
	for {
		message, err := readMessage(in, decoder)
		switch {
		case err != nil:
			return fmt.Errorf("reading from the peer: %w", err)
		case message.Kind == refusal:
			return fmt.Errorf("the peer refuses: %s", printable(message.Body))
		case message.Kind == beat:
			continue
		}
		select {
		case s.messages <- message:
		case <-s.ctx.Done():
			return context.Cause(s.ctx)
		}
	}
}

func readGreeting(in io.Reader, greeted <-chan struct{}) error {
	var got [len(greeting) + 1]byte
	if _, err := io.ReadFull(in, got[:]); err != nil {
		return fmt.Errorf("reading the peer's greeting: %w", err)
	}
	if string(got[:len(greeting)]) != greeting {
		return errors.New("the peer does not speak the protocol for files")
	}
	if theirs := got[len(greeting)]; theirs != version {
		<-greeted // So that the peer can name the cause too.
		return fmt.Errorf("the peer copies files by version %d, and this node by version %d; upgrade the older", theirs, version)
	}
	return nil
}

func readMessage(in io.Reader, decoder *zstd.Decoder) (Message, error) {
	var header [5]byte
	if _, err := io.ReadFull(in, header[:]); err != nil {
		return Message{}, err
	}
	size := binary.BigEndian.Uint32(header[1:])
	if size > maxFrame {
		return Message{}, fmt.Errorf("a message has %d bytes, and the limit is %d", size, maxFrame)
	}
	packed := make([]byte, size)
	if _, err := io.ReadFull(in, packed); err != nil {
		return Message{}, err
	}
	body, err := decoder.DecodeAll(packed, nil)
	if err != nil {
		return Message{}, fmt.Errorf("a message does not unpack into %d bytes: %w", MaxBody, err)
	}
	return Message{Kind: Kind(header[0]), Body: body}, nil
}

// printable keeps a peer's words from steering a terminal or forging a line of the log.
func printable(text []byte) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return ' '
	}, string(text[:min(len(text), maxRefusal)]))
}
