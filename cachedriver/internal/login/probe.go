package login

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strings"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/wire"
)

// Probe reads a server's greeting and, if config is set, verifies its certificate. It does not log in.
func Probe(conn net.Conn, config *tls.Config) (version string, err error) {
	r := Relay{Options: Options{ServerTLS: config}, Server: wire.NewConn(conn, 0)}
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
	case config != nil && !r.Greeting.Caps.Has(wire.CapTLS):
		return "", errors.New("the database does not offer TLS")
	case config != nil:
		err = r.secureServer(wire.PlainLogin())
	}
	return strings.TrimPrefix(r.Greeting.Version, "5.5.5-"), err
}
