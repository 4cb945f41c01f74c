// Package wire reads, writes and follows the packets of the MySQL protocol.
package wire

import "errors"

// ErrMalformed reports a packet that the protocol does not allow where it stands.
var ErrMalformed = errors.New("malformed MySQL packet")

// Capabilities are the protocol's options. MariaDB's own are in the upper half.
type Capabilities uint64

// The capabilities that we act on.
const (
	CapMySQL            Capabilities = 1 << 0 // MariaDB clears it to announce the upper half
	CapConnectWithDB    Capabilities = 1 << 3
	CapCompress         Capabilities = 1 << 5
	CapLocalFiles       Capabilities = 1 << 7
	CapProtocol41       Capabilities = 1 << 9
	CapTLS              Capabilities = 1 << 11
	CapSecureConnection Capabilities = 1 << 15
	CapMultiStatements  Capabilities = 1 << 16
	CapPluginAuth       Capabilities = 1 << 19
	CapConnectAttrs     Capabilities = 1 << 20
	CapLongAuthData     Capabilities = 1 << 21
	CapSessionTrack     Capabilities = 1 << 23
	CapDeprecateEOF     Capabilities = 1 << 24
	capClientSide       Capabilities = 3 << 30
	capProgress         Capabilities = 1 << 32
	capBulk             Capabilities = 1 << 34
	capExtendedTypes    Capabilities = 1 << 35
	CapCacheMetadata    Capabilities = 1 << 36
	capBulkResults      Capabilities = 1 << 37

	// CapsFollowed are those that we offer. Left out are compression, optional metadata, query
	// attributes, logins with several factors, and whatever is invented next.
	CapsFollowed = (1<<25-1)&^CapCompress | capClientSide | capProgress | capBulk | capExtendedTypes | CapCacheMetadata | capBulkResults

	// CapsOfLogin have no bearing on a result.
	CapsOfLogin = CapConnectWithDB | CapLocalFiles | CapTLS | CapPluginAuth | CapConnectAttrs | CapLongAuthData | capClientSide
)

// Has reports whether any of these capabilities is set.
func (c Capabilities) Has(these Capabilities) bool { return c&these != 0 }

// Status is the flag word of OK and EOF packets.
type Status uint16

// The flags that we act on.
const (
	StatusInTransaction      Status = 1 << 0
	StatusAutocommit         Status = 1 << 1
	StatusMoreResults        Status = 1 << 3
	statusPoorIndex          Status = 3 << 4
	StatusCursor             Status = 1 << 6
	StatusNoBackslashEscapes Status = 1 << 9
	StatusColumnsChanged     Status = 1 << 10 // a prepared statement has more or fewer than before
	statusSlow               Status = 1 << 11
	statusOutParams          Status = 1 << 12 // the rows are a procedure's OUT parameters
	statusReadOnly           Status = 1 << 13
	StatusANSIQuotes         Status = 1 << 15

	// StatusOfConnection outlasts a statement.
	StatusOfConnection = StatusInTransaction | StatusAutocommit | StatusNoBackslashEscapes | statusReadOnly | StatusANSIQuotes
	// StatusOfPlan says how a statement ran, and holds for whoever runs it.
	StatusOfPlan = statusPoorIndex | statusSlow
)

// Has reports whether any of these flags is set.
func (s Status) Has(these Status) bool { return s&these != 0 }

// Command is the first byte of a client's packet.
type Command byte

// The commands that we tell apart.
const (
	ComQuit           Command = 0x01
	ComInitDB         Command = 0x02
	ComQuery          Command = 0x03
	ComFieldList      Command = 0x04
	ComStatistics     Command = 0x09
	ComProcessInfo    Command = 0x0a
	ComProcessKill    Command = 0x0c
	ComDebug          Command = 0x0d
	ComPing           Command = 0x0e
	ComChangeUser     Command = 0x11
	ComBinlogDump     Command = 0x12
	ComRegisterSlave  Command = 0x15
	ComPrepare        Command = 0x16
	ComExecute        Command = 0x17
	ComSendLongData   Command = 0x18
	ComCloseStatement Command = 0x19
	ComResetStatement Command = 0x1a
	ComSetOption      Command = 0x1b
	ComFetch          Command = 0x1c
	ComBinlogDumpGTID Command = 0x1e
	ComReset          Command = 0x1f
	ComClone          Command = 0x20
	ComFromCache      Command = 0xd5 // ours, between a rescuer and its origin
	ComBulkExecute    Command = 0xfa
)

// The first bytes of a server's packets.
const (
	MarkOK       = 0x00
	MarkMoreData = 0x01
	markInFile   = 0xfb
	MarkEOF      = 0xfe // during a login: switch plugin
	MarkError    = 0xff
)
