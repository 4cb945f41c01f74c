package login

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"time"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/wire"
)

// Probe reads a server's greeting and, if config is set, verifies its certificate. It does not log in.
func Probe(conn net.Conn, config *tls.Config, proxyProtocol bool) (version string, err error) {
	r := Relay{Options: Options{ServerTLS: config}, Server: wire.NewConn(conn, 0)}
	if proxyProtocol {
		_, _ = conn.Write([]byte("PROXY UNKNOWN\r\n")) // If this fails, so does the read.
	}
	payload, err := r.Server.Receive(wire.MaxLogin)
	if err == nil && len(payload) > 0 && payload[0] == wire.MarkError {
		return "", wire.ParseError(payload)
	}
	if err == nil {
		r.Greeting, err = wire.ParseGreeting(payload)
	}
	switch {
	case err != nil:
		return "", fmt.Errorf("no MySQL greeting: %w", err)
	case proxyProtocol && objects(conn, r.Server):
		return "", errNoProxyProtocol
	case config != nil && !r.Greeting.Caps.Has(wire.CapTLS):
		return "", errors.New("the database does not offer TLS")
	case config != nil:
		err = r.secureServer(wire.PlainLogin())
	}
	return strings.TrimPrefix(r.Greeting.Version, "5.5.5-"), err
}

// objects reports whether the server has more to say before we have logged in, or hangs up.
func objects(conn net.Conn, server *wire.Conn) bool {
	const patience = 500 * time.Millisecond
	_ = conn.SetReadDeadline(time.Now().Add(patience))
	defer conn.SetReadDeadline(time.Time{}) //nolint:errcheck // A closed connection fails its next read.
	if server.In.Buffered() > 0 {
		return true
	}
	_, err := conn.Read(make([]byte, 1))
	return !errors.Is(err, os.ErrDeadlineExceeded)
}
