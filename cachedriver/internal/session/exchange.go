package session

import (
	"encoding/binary"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/store"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/wire"
)

const maxColumn = 1 << 20

// exchange is a reply on its way from the server.
type exchange struct {
	wire.Follower
	// MariaDB leaves out a prepared statement's columns if it has sent them before. With noteColumns,
	// those that it does send are noted in columns. If the client has had others from the cache
	// meanwhile, owedColumns are put back in.
	noteColumns bool
	columns     wire.Writer
	owedColumns []byte
	// knownCount, if set, is how many columns the client believes a prepared read to have. After
	// a hit the server may believe otherwise, so it is we who flag a change.
	knownCount int

	// Where things stand in the output, which means something only if that is being captured.
	statusAt    [2]uint32
	columnsSpan store.Span
}

func (s *Session) newExchange(r *request) exchange {
	x := exchange{Follower: wire.Follow(r.expect, s.server.caps)}
	x.noteColumns = s.server.caps.Has(wire.CapCacheMetadata) && (r.prepared != nil || r.expect == wire.ExpectPrepared)
	if x.noteColumns && r.prepared != nil {
		x.owedColumns = r.prepared.owedColumns()
	}
	if r.command == wire.ComExecute && r.prepared != nil && r.st.Refusal == statement.Cacheable {
		x.knownCount = r.prepared.columnCount
	}
	return x
}

// relayReply streams the rest of a reply to the client.
func (s *Session) relayReply(x *exchange) error {
	s.server.BeforeWait = s.flush
	for !x.Done() {
		head, err := s.server.In.Peek()
		if err != nil {
			return err
		}
		part, err := x.pass(head, s.server.In, s.client.Out)
		if err == nil && part == wire.PartInFile {
			err = s.relayFile()
		}
		if err != nil {
			return err
		}
	}
	s.server.BeforeWait, s.awaiting = nil, false
	return nil
}

// pass moves the packet that starts with head.
func (x *exchange) pass(head wire.Head, in *wire.Reader, out *wire.Writer) (wire.Part, error) {
	part, err := x.Step(head)
	if err != nil {
		return part, err
	}
	at := uint32(len(out.Bytes()))
	switch part {
	case wire.PartCount:
		if x.NoMetadata && x.owedColumns != nil {
			return part, x.restoreColumns(in, out)
		}
		if !x.NoMetadata {
			x.columns = wire.Writer{}
		}
	case wire.PartColumn:
		return part, x.passColumn(in, out)
	case wire.PartStatus:
		x.statusAt = [2]uint32{x.statusAt[1], at + wire.HeaderSize + uint32(x.StatusAt)}
		if x.knownCount > 0 {
			binary.LittleEndian.PutUint16(head.Data[x.StatusAt:], uint16(x.Status&^wire.StatusColumnsChanged|columnsChanged(x.knownCount, x.Columns)))
		}
	}
	return part, in.Forward(out)
}

func columnsChanged(before, now int) wire.Status {
	if before == now {
		return 0
	}
	return wire.StatusColumnsChanged
}

func (x *exchange) passColumn(in *wire.Reader, out *wire.Writer) error {
	if x.columnsSpan.To == 0 {
		x.columnsSpan.From = uint32(len(out.Bytes()))
	}
	column, err := in.Take(maxColumn)
	if err != nil {
		return err
	}
	out.Packet(column)
	x.columnsSpan.To = uint32(len(out.Bytes()))
	if x.noteColumns {
		x.columns.Packet(column)
	}
	return nil
}

func (x *exchange) restoreColumns(in *wire.Reader, out *wire.Writer) error {
	count, err := in.Take(maxColumn)
	if err != nil {
		return err
	}
	count[len(count)-1] = 1 // Metadata follows.
	out.Packet(count)
	x.columnsSpan.From = uint32(len(out.Bytes()))
	out.Renumber(x.owedColumns)
	x.columnsSpan.To = uint32(len(out.Bytes()))
	x.columns.Renumber(x.owedColumns)
	return nil
}

// relayFile passes the contents of LOAD DATA LOCAL, which end with an empty packet.
func (s *Session) relayFile() error {
	if err := s.flush(); err != nil {
		return err
	}
	s.server.Out.Seq = s.server.In.Seq + 1
	for {
		head, err := s.client.In.Peek()
		if err == nil {
			err = s.client.In.Forward(s.server.Out)
		}
		s.client.Out.Seq = s.client.In.Seq + 1
		if err != nil {
			return err
		}
		if head.Len == 0 {
			return s.server.Out.Flush()
		}
	}
}
