package wire

import (
	"bytes"
	"encoding/binary"
	"io"
	"slices"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/datum"
)

// Table is one result set, decoded.
type Table struct {
	Columns [][]byte // their descriptions, as sent
	Rows    [][]datum.Cell
	Status  Status // its StatusOfPlan
}

// ReadTable reads the whole reply to a COM_QUERY. It is false if that is not one result set of up to
// limit bytes with no warning. If the server refuses the query, the error is an *Error.
func (c *Conn) ReadTable(caps Capabilities, limit int) (t Table, plain bool, err error) {
	reply := Follow(ExpectResults, caps)
	for err == nil && !reply.Done() {
		var head Head
		var part Part
		if head, err = c.In.Peek(); err == nil {
			part, err = reply.Step(head)
		}
		if limit -= head.Len; err == nil && limit < 0 && part != PartError {
			err = c.In.Forward(NewWriter(io.Discard))
		} else if err == nil {
			err = t.take(c.In, part, reply.Columns)
		}
	}
	t.Status = reply.Flags & StatusOfPlan
	return t, limit >= 0 && reply.Results == 1 && reply.Columns > 0 && reply.Warnings == 0 &&
		reply.Flags&^(StatusOfConnection|StatusOfPlan) == 0 && !reply.Flags.Has(StatusInTransaction), err
}

func (t *Table) take(in *Reader, part Part, columns int) error {
	payload, err := in.Take(MaxFrame)
	switch {
	case err != nil:
		return err
	case part == PartError:
		return ParseError(payload)
	case part == PartInFile || part == PartRow && columns > len(payload):
		return ErrMalformed
	case part == PartColumn:
		t.Columns = append(t.Columns, bytes.Clone(payload))
	case part == PartRow:
		f, text, row := fields{rest: payload}, string(payload), make([]datum.Cell, columns)
		for i := range row {
			null := len(f.rest) > 0 && f.rest[0] == markNull
			size := len(f.varBytes())
			end := len(text) - len(f.rest)
			row[i] = datum.Cell{Text: text[end-size : end], Null: null}
		}
		t.Rows = append(t.Rows, row)
		return f.err()
	}
	return nil
}

// Encoded is a result set, framed and numbered from 1.
type Encoded struct {
	Bytes []byte
	// StatusAt says where it holds status flags, in order. 0 is none.
	StatusAt               [2]uint32
	ColumnsFrom, ColumnsTo uint32
}

// Form is how a client takes a result set.
type Form struct {
	Caps   Capabilities
	Binary bool
	// Known are the framed descriptions of the columns, if the client has some and need not get them again.
	Known []byte
}

// Encode is false if some value's binary form cannot be told from its text.
func (t *Table) Encode(form Form) (Encoded, bool) {
	w := Writer{Seq: 1}
	e, ok := w.table(t, form, 0)
	e.Bytes = slices.Clone(w.Bytes())
	return e, ok
}

// WriteValue writes a result set of one value, in the text protocol.
func (w *Writer) WriteValue(column []byte, value string, caps Capabilities, status Status, warnings uint16) {
	w.table(&Table{[][]byte{column}, [][]datum.Cell{{{Text: value}}}, status}, Form{Caps: caps}, warnings)
}

func (w *Writer) table(t *Table, form Form, warnings uint16) (e Encoded, ok bool) {
	var columns Writer
	for _, column := range t.Columns {
		columns.Packet(column)
	}
	payload, caps, described := appendVarUint(nil, len(t.Columns)), form.Caps, byte(1)
	if caps.Has(CapCacheMetadata) {
		if SamePackets(columns.buf, form.Known) {
			columns.buf, described = nil, 0
		}
		payload = append(payload, described)
	}
	w.Packet(payload)
	e.ColumnsFrom = uint32(len(w.buf))
	w.Renumber(columns.buf)
	if e.ColumnsTo = uint32(len(w.buf)); !caps.Has(CapDeprecateEOF) {
		e.StatusAt[0] = w.end(caps, t.Status, warnings)
	}
	for _, row := range t.Rows {
		if payload, ok = appendRow(payload[:0], t.Columns, row, form.Binary); !ok || len(payload) >= MaxFrame {
			return e, false
		}
		w.Packet(payload)
	}
	e.StatusAt[1] = w.end(caps, t.Status, warnings)
	return e, true
}

// end writes an EOF, or the OK that stands for one, and returns where its status is.
func (w *Writer) end(caps Capabilities, status Status, warnings uint16) uint32 {
	const statusAt = HeaderSize + 3
	at := uint32(len(w.buf)) + statusAt
	flags, warned := binary.LittleEndian.AppendUint16(nil, uint16(status)), binary.LittleEndian.AppendUint16(nil, warnings)
	if caps.Has(CapDeprecateEOF) {
		w.Packet(slices.Concat([]byte{MarkEOF, 0, 0}, flags, warned))
	} else {
		w.Packet(slices.Concat([]byte{MarkEOF}, warned, flags))
	}
	return at
}
