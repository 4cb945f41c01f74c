package machine

import (
	"crypto/sha256"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/wire"
)

// ownsHost reports whether a lease may not claim host. Addresses are kept for aliases.
func (m *Machine) ownsHost(host string) bool {
	return slices.Contains(m.config.Site.Hostnames, host) || wire.IsAddress(host) ||
		m.config.AliasDomain != "" && wire.Within(host, m.config.AliasDomain)
}

// aliasFor finds the name under which redirected visitors reach a guest. It is zero if there is none.
func (m *Machine) aliasFor(g *Guest, address netip.Addr) wire.Endpoint {
	alias := m.config.Site.Home
	switch {
	case g.Site.Home.HTTPS && !alias.HTTPS:
		return wire.Endpoint{}
	case m.config.AliasDomain != "":
		alias.Host = aliasLabel(g) + "." + m.config.AliasDomain
	case m.addressIsFree(g, address):
		alias.Host = address.String()
	default:
		return wire.Endpoint{}
	}
	return alias
}

// addressIsFree is false while anybody may come to the bare address for another site: a guest's
// stragglers, or the visitors of an own site that has no name.
func (m *Machine) addressIsFree(g *Guest, address netip.Addr) bool {
	if !address.IsValid() || address.Zone() != "" || m.config.HasSite && m.config.KnownByAddress {
		return false
	}
	return !slices.ContainsFunc(m.rescuer.guests, func(other *Guest) bool { return other != g && other.Alias.Host == address.String() })
}

// aliasLabel is the same for every lease of one site, and another site's never.
func aliasLabel(g *Guest) string {
	readable := strings.Map(func(r rune) rune {
		if r >= 'a' && r <= 'z' || r >= '0' && r <= '9' {
			return r
		}
		return '-'
	}, strings.ToLower(g.Site.Name))
	sum := sha256.Sum256([]byte(string(g.Peer) + g.Site.Name))
	return strings.TrimLeft(fmt.Sprintf("%.20s-%x", readable, sum[:8]), "-")
}
