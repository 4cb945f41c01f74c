package lab

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"syscall"

	"github.com/dotslash-sidecar/dotslash/internal/servers"
)

const portTries = 100

// freePort finds a port that is free at every one of ips.
func freePort(ips ...netip.Addr) (uint16, error) {
	for range portTries {
		addr, err := servers.FreeAddr(ips[0].String())
		if err != nil {
			return 0, explainAddress(err, ips[0])
		}
		port := netip.MustParseAddrPort(addr).Port()
		free, err := freeAt(ips[1:], port)
		if err != nil {
			return 0, err
		}
		if free {
			return port, nil
		}
	}
	return 0, fmt.Errorf("no port is free on all of %v", ips)
}

func freeAt(ips []netip.Addr, port uint16) (bool, error) {
	for _, ip := range ips {
		listener, err := net.Listen("tcp", netip.AddrPortFrom(ip, port).String())
		if errors.Is(err, syscall.EADDRINUSE) {
			return false, nil
		}
		if err != nil {
			return false, explainAddress(err, ip)
		}
		_ = listener.Close() // Nothing was sent.
	}
	return true, nil
}

// Only Linux answers on all of 127.0.0.0/8 by itself.
func explainAddress(err error, ip netip.Addr) error {
	if errors.Is(err, syscall.EADDRNOTAVAIL) {
		return fmt.Errorf(`%w; each host needs a loopback address: add this one with "sudo ifconfig lo0 alias %s"`, err, ip)
	}
	return err
}
