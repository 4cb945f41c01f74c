package sqltext

import (
	"strings"

	"github.com/pingcap/tidb/pkg/parser/charset"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/server"
)

// Mode is what a connection's settings change about the reading of its statements.
type Mode struct {
	ANSIQuotes         bool
	NoBackslashEscapes bool
	Server             server.Version
	Charset            Charset
}

// Charset is a class of character sets that are split alike.
type Charset uint8

// The classes of character set.
const (
	Other     Charset = iota // unknown, or one in which an ASCII byte can be half a character
	ASCIISafe                // every ASCII byte stands for itself
	UTF8
)

// CharsetNamed classifies a character set.
func CharsetNamed(name string) Charset {
	switch strings.ToLower(name) {
	case "utf8", "utf8mb3", "utf8mb4":
		return UTF8
	case "ascii", "binary", "latin1", "latin2", "latin5", "latin7", "cp1250", "cp1251", "cp1256", "cp1257",
		"cp850", "cp852", "cp866", "koi8r", "koi8u", "greek", "hebrew", "tis620", "ujis", "eucjpms", "gb2312":
		return ASCIISafe
	}
	return Other
}

// CharsetOfCollation classifies the collation that a login names.
func CharsetOfCollation(id uint16) Charset {
	collation, err := charset.GetCollationByID(int(id))
	if err != nil {
		return Other
	}
	return CharsetNamed(collation.CharsetName)
}
