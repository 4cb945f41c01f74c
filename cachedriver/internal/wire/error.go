package wire

import (
	"encoding/binary"
	"fmt"
	"slices"
)

// Code is a MySQL error number.
type Code uint16

// The errors that we send or act on.
const (
	CodeTooManyConnections Code = 1040
	CodeHandshake          Code = 1043
	CodeAccessDenied       Code = 1045
	CodeUnknownColumn      Code = 1054
	CodeSyntax             Code = 1064
	CodeUnknown            Code = 1105
	CodeHostNotAllowed     Code = 1130
	CodeTableDenied        Code = 1142
	CodeColumnDenied       Code = 1143
	CodeOutOfOrder         Code = 1156
	CodeDeadlock           Code = 1213
	codeProgress           Code = 0xffff // MariaDB's progress reports are dressed as errors
)

// Error is an ERR packet.
type Error struct {
	Code    Code
	State   string // the five characters of SQLSTATE; empty in place of a greeting
	Message string
}

// Interrupts reports whether the statement was killed or ran out of time, as opposed to being at fault.
func (e *Error) Interrupts() bool {
	const shutdown, lockWait, interrupted, killed, statementTimeout, executionTimeout = 1053, 1205, 1317, 1927, 1969, 3024
	return slices.Contains([]Code{shutdown, lockWait, interrupted, killed, statementTimeout, executionTimeout}, e.Code)
}

func (e *Error) Error() string { return fmt.Sprintf("error %d: %s", e.Code, e.Message) }

// Payload encodes the packet.
func (e *Error) Payload() []byte {
	payload := binary.LittleEndian.AppendUint16([]byte{MarkError}, uint16(e.Code))
	if e.State != "" {
		payload = append(append(payload, '#'), e.State...)
	}
	return append(payload, e.Message...)
}

// ParseError decodes as much of an ERR packet as there is.
func ParseError(payload []byte) *Error {
	f := fields{rest: payload}
	f.bytes(1)
	e := &Error{Code: Code(f.uint(2))}
	if len(f.rest) >= 6 && f.rest[0] == '#' {
		e.State = string(f.bytes(6)[1:])
	}
	e.Message = string(f.rest)
	return e
}

// IsError reports whether a payload is an error with this code.
func IsError(payload []byte, code Code) bool {
	f := fields{rest: payload}
	return f.uint(1) == MarkError && Code(f.uint(2)) == code
}
