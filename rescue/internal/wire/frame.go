package wire

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
)

const maxFrame = 64 << 10

// ErrInvalid marks a frame that arrived but breaks the protocol.
var ErrInvalid = errors.New("invalid message")

// Frame is anything that travels as a four-byte length and that much JSON.
type Frame interface {
	Hello | Reply | Message
	check() error
}

// Write sends one frame in one write.
func Write[F Frame](w io.Writer, frame F) error {
	body, err := json.Marshal(frame)
	if err != nil {
		return err
	}
	_, err = w.Write(append(binary.BigEndian.AppendUint32(nil, uint32(len(body))), body...))
	return err
}

// Read takes one frame, and not a byte more, and checks it against the limits.
func Read[F Frame](r io.Reader) (F, error) {
	var frame, none F
	var size uint32
	if err := binary.Read(r, binary.BigEndian, &size); err != nil {
		return none, err
	}
	if size > maxFrame {
		return none, fmt.Errorf("%w: %d bytes, and the limit is %d", ErrInvalid, size, maxFrame)
	}
	body := make([]byte, size)
	if _, err := io.ReadFull(r, body); err != nil {
		return none, err
	}
	err := json.Unmarshal(body, &frame)
	if err == nil {
		err = frame.check()
	}
	if err != nil {
		return none, fmt.Errorf("%w: %.200q", ErrInvalid, err.Error())
	}
	return frame, nil
}
