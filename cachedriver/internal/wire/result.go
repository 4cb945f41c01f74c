package wire

import (
	"bytes"
	"fmt"
)

// Limits on the results of our own queries.
const (
	maxOwnRow    = 4 << 20
	maxOwnResult = 16 << 20
)

// Result is the decoded answer to a query of our own. NULL reads as empty.
type Result struct {
	FirstColumn []byte // its description, as sent
	Rows        [][]string
}

// Query runs a statement of our own on an idle connection. If the server refuses it, the error is
// an *Error and the connection stays usable.
func (c *Conn) Query(text string, caps Capabilities) (Result, error) {
	if err := c.Command(ComQuery, text); err != nil {
		return Result{}, err
	}
	var result Result
	for reply, size := Follow(ExpectResults, caps), 0; !reply.Done(); {
		payload, err := c.In.Take(maxOwnRow)
		if err != nil {
			return Result{}, err
		}
		if size += len(payload); size > maxOwnResult {
			return Result{}, fmt.Errorf("%w: a result of over %d bytes", ErrMalformed, maxOwnResult)
		}
		part, err := reply.Step(Head{Len: len(payload), Data: payload})
		if err == nil {
			err = result.add(part, payload, reply.Columns)
		}
		if err != nil {
			return Result{}, err
		}
	}
	return result, nil
}

func (r *Result) add(part Part, payload []byte, columns int) error {
	switch {
	case part == PartError:
		return ParseError(payload)
	case part == PartInFile || part == PartRow && columns > len(payload):
		return ErrMalformed
	case part == PartColumn && r.FirstColumn == nil:
		r.FirstColumn = bytes.Clone(payload)
	case part == PartRow:
		f := fields{rest: payload}
		row := make([]string, columns)
		for i := range row {
			row[i] = string(f.varBytes())
		}
		r.Rows = append(r.Rows, row)
		return f.err()
	}
	return nil
}
