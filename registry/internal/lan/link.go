package lan

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
)

const maxLinks = 32

// link is an interface that carries IPv4 multicast.
type link struct {
	net.Interface
	prefixes []netip.Prefix // our addresses on it
}

func checkNames(names []string) error {
	if len(names) > maxLinks {
		return fmt.Errorf("%d network interfaces are named for mDNS; the limit is %d", len(names), maxLinks)
	}
	interfaces, err := net.Interfaces()
	if err != nil {
		return nil // findLinks reports it.
	}
	var present []string
	for _, i := range interfaces {
		present = append(present, i.Name)
	}
	for _, name := range names {
		if !slices.Contains(present, name) {
			return fmt.Errorf("there is no network interface %q for mDNS; this host has %q", name, present)
		}
	}
	return nil
}

// findLinks lists the usable interfaces among names, or among all if there are no names.
func findLinks(names []string) ([]link, error) {
	interfaces, err := net.Interfaces()
	if err != nil {
		return nil, fmt.Errorf("listing network interfaces: %w", err)
	}
	var links []link
	for _, i := range interfaces {
		const wanted = net.FlagUp | net.FlagMulticast
		if i.Flags&(wanted|net.FlagLoopback) != wanted || len(names) > 0 && !slices.Contains(names, i.Name) {
			continue
		}
		l := link{Interface: i, prefixes: prefixesOf(i)}
		if len(links) < maxLinks && slices.ContainsFunc(l.prefixes, func(p netip.Prefix) bool { return p.Addr().Is4() }) {
			links = append(links, l)
		}
	}
	if len(links) == 0 {
		return nil, errors.New("no chosen interface is up with multicast and an IPv4 address")
	}
	return links, nil
}

// prefixesOf leaves out link-local IPv6 addresses, which mean nothing without the reader's own zone.
func prefixesOf(i net.Interface) (prefixes []netip.Prefix) {
	addrs, _ := i.Addrs() // None if it has just gone.
	for _, addr := range addrs {
		prefix, err := netip.ParsePrefix(addr.String())
		if err == nil && (prefix.Addr().Is4() || !prefix.Addr().IsLinkLocalUnicast()) {
			prefixes = append(prefixes, prefix)
		}
	}
	return prefixes
}

func (l link) reaches(addr netip.Addr) bool {
	return slices.ContainsFunc(l.prefixes, func(p netip.Prefix) bool { return p.Contains(addr) })
}

// addrFor is where a listener on listen is reached from this link, if it is.
func (l link) addrFor(listen netip.Addr) (netip.Addr, bool) {
	for _, prefix := range l.prefixes {
		if prefix.Addr() == listen || listen.IsUnspecified() && prefix.Addr().Is4() {
			return prefix.Addr(), true
		}
	}
	return netip.Addr{}, false
}

func (l link) equal(other link) bool {
	return l.Index == other.Index && slices.Equal(l.prefixes, other.prefixes)
}
