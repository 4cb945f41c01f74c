package peer

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/trust"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/wire"
)

// Check greets whoever is at addr as a member of key's community would, and asks for nothing.
func Check(ctx context.Context, key trust.Key, addr string) (trust.Fingerprint, error) {
	config, err := trust.Config(key, trust.PassingIdentity())
	if err != nil {
		return "", err
	}
	port := Port{Addr: netip.AddrPortFrom(netip.IPv4Unspecified(), 0), Process: rand.Text(), tls: config}
	conn, peer, err := port.Dial(ctx, addr, func(trust.Fingerprint) (wire.Hello, error) {
		return wire.Hello{Purpose: wire.ForCheck}, nil
	})
	if err == nil {
		conn.Close()
	}
	return peer, err
}

// explainHandshake tells a node of another community from a server of another kind.
func explainHandshake(err error) error {
	if foreign, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		if slices.ContainsFunc(foreign.UnverifiedCertificates, trust.IsNodeCertificate) {
			return errors.New("it does not have our community key")
		}
		return errors.New("it is not a peer port, but another TLS server; use that node's peers.listen")
	}
	if _, ok := errors.AsType[tls.RecordHeaderError](err); ok {
		return errors.New("it is not a peer port, since it does not speak TLS; use that node's peers.listen")
	}
	return fmt.Errorf("it accepts connections but did not finish the handshake, so it is stuck or not a peer port: %w", err)
}
