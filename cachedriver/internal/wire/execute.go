package wire

import "encoding/binary"

// StatementID names a prepared statement on one connection.
type StatementID uint32

// LastStatement is MariaDB's name for the statement that was prepared last.
const LastStatement StatementID = 1<<32 - 1

const (
	// StatementHeaderSize is the command and id that start each command on a prepared statement.
	StatementHeaderSize = 5
	executeHeaderSize   = 10
)

// ParseStatementID reads the id from a command on a prepared statement.
func ParseStatementID(payload []byte) (StatementID, bool) {
	if len(payload) < StatementHeaderSize {
		return 0, false
	}
	return StatementID(binary.LittleEndian.Uint32(payload[1:])), true
}

// AppendStatementHeader encodes the start of a command on a prepared statement.
func AppendStatementHeader(dst []byte, command Command, id StatementID) []byte {
	return binary.LittleEndian.AppendUint32(append(dst, byte(command)), uint32(id))
}

// Execute is a COM_STMT_EXECUTE. Its slices point into the payload.
type Execute struct {
	Cursor bool
	// Options are the flags, the iteration count and the bitmap of NULLs.
	Options []byte
	// Types is nil if those of the previous execution hold.
	Types  []byte
	Values []byte
}

// ExecuteHeadSize is how much of a COM_STMT_EXECUTE can precede its values.
func ExecuteHeadSize(params int) int { return executeHeaderSize + (params+7)/8 + 1 + 2*params }

// ParseExecute decodes a payload, of which at least ExecuteHeadSize bytes are given.
func ParseExecute(payload []byte, params int) (Execute, error) {
	f := fields{rest: payload}
	f.bytes(StatementHeaderSize)
	e := Execute{Options: f.bytes(uint64(executeHeaderSize - StatementHeaderSize + (params+7)/8))}
	if params > 0 && f.uint(1) != 0 {
		e.Types = f.bytes(uint64(2 * params))
	}
	if f.bad {
		return Execute{}, ErrMalformed
	}
	e.Cursor, e.Values = e.Options[0] != 0, f.rest
	return e, nil
}

// AppendHead encodes what precedes the values, for a statement with parameters.
func (e Execute) AppendHead(dst []byte, id StatementID, types []byte) []byte {
	dst = append(AppendStatementHeader(dst, ComExecute, id), e.Options...)
	return append(append(dst, 1), types...)
}
