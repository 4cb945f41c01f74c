package wire

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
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

// RenameColumn is a column's description with another name. It is false if the name was not from.
func RenameColumn(column []byte, from, to string) ([]byte, bool) {
	f := fields{rest: column}
	for range 4 { // catalog, schema, table, original table
		f.varBytes()
	}
	before := column[: len(column)-len(f.rest) : len(column)-len(f.rest)]
	if name := f.varBytes(); f.bad || string(name) != from {
		return nil, false
	}
	return slices.Concat(appendVarBytes(before, []byte(to)), f.rest), true
}

// WriteValue writes a result set of one value, in the text protocol.
func (w *Writer) WriteValue(column []byte, value string, caps Capabilities, status Status, warnings uint16) {
	count := []byte{1}
	if caps.Has(CapCacheMetadata) {
		count = append(count, 1)
	}
	w.Packet(count)
	w.Packet(column)
	flags, warned := binary.LittleEndian.AppendUint16(nil, uint16(status)), binary.LittleEndian.AppendUint16(nil, warnings)
	end := slices.Concat([]byte{MarkEOF}, warned, flags)
	if caps.Has(CapDeprecateEOF) {
		end = slices.Concat([]byte{MarkEOF, 0, 0}, flags, warned)
	} else {
		w.Packet(end)
	}
	w.Packet(appendVarBytes(nil, []byte(value)))
	w.Packet(end)
}

// ColumnCount reads the start of a framed result set.
func ColumnCount(framed []byte) int {
	f := fields{rest: framed}
	f.bytes(HeaderSize)
	return int(f.varUint())
}
