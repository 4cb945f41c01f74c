package registry

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

const maxStatic = 1024

// staticPeers leaves names unresolved, so that a peer's address may change and DNS may be down.
func staticPeers(listed []string, listen netip.AddrPort) ([]Peer, error) {
	if len(listed) > maxStatic {
		return nil, fmt.Errorf("%d static peers are listed; the limit is %d", len(listed), maxStatic)
	}
	seen := ownAddrs(listen)
	var peers []Peer
	for _, text := range listed {
		addr, err := canonical(text)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(seen, addr) {
			seen = append(seen, addr)
			peers = append(peers, Peer{Name: addr, Addr: addr})
		}
	}
	return peers, nil
}

func canonical(text string) (string, error) {
	host, portText, _ := net.SplitHostPort(strings.TrimSpace(text)) // Both are empty on error.
	port, err := strconv.ParseUint(portText, 10, 16)
	if err != nil || port == 0 || host == "" || strings.ContainsFunc(host, func(r rune) bool { return r == '/' || r == ' ' || !unicode.IsPrint(r) }) {
		return "", fmt.Errorf("the static peer %q is not host:port, as in blog.example:7946 or [2001:db8::1]:7946", text)
	}
	if ip, err := netip.ParseAddr(host); err == nil {
		return netip.AddrPortFrom(ip.Unmap(), uint16(port)).String(), nil
	}
	return net.JoinHostPort(strings.ToLower(host), strconv.FormatUint(port, 10)), nil
}

func ownAddrs(listen netip.AddrPort) []string {
	own := []string{netip.AddrPortFrom(listen.Addr().Unmap(), listen.Port()).String()}
	if !listen.Addr().Unmap().IsUnspecified() {
		return own
	}
	local, _ := net.InterfaceAddrs() // Without them we only risk calling ourselves.
	for _, addr := range local {
		if prefix, err := netip.ParsePrefix(addr.String()); err == nil {
			own = append(own, netip.AddrPortFrom(prefix.Addr(), listen.Port()).String())
		}
	}
	return own
}
