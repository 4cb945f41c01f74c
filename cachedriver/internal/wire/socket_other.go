//go:build !linux || !(amd64 || arm64)

package wire

import (
	"io"
	"net"
)

func quickest(conn net.Conn) io.ReadWriter { return conn }
