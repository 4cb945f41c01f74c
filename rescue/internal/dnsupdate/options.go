// Package dnsupdate keeps a site's rescuers in the operator's own zones, by RFC 2136 updates with TSIG.
package dnsupdate

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/miekg/dns"
)

const maxNames = 200

// Options say which names to update, and where.
type Options struct {
	Server string // host:port of the zones' primary
	Key    Key
	Names  []string // IP addresses among them are passed over
	// Origin is this node's public address. It is never added or removed.
	Origin netip.Addr
	// TTL is that of a name's addresses while rescuers are among them, unless the operator's is shorter.
	TTL      time.Duration
	StateDir string
	Logger   *slog.Logger // may be nil
}

// checked returns the options with each name once, in canonical form.
func (o Options) checked() (Options, error) {
	if host, port, _ := net.SplitHostPort(o.Server); host == "" || port == "" {
		return o, fmt.Errorf("the DNS server %q is not host:port, as in ns1.example:53", o.Server)
	}
	var names []string
	for _, name := range o.Names {
		if _, err := netip.ParseAddr(name); err == nil {
			continue
		}
		if !isName(dns.CanonicalName(name)) {
			return o, fmt.Errorf("%q is not a name that DNS can hold addresses for", name)
		}
		names = append(names, dns.CanonicalName(name))
	}
	slices.Sort(names)
	o.Names, o.Origin = slices.Compact(names), o.Origin.Unmap()
	switch {
	case len(o.Names) == 0 || len(o.Names) > maxNames:
		return o, fmt.Errorf("dynamic DNS takes 1 to %d host names, not %d", maxNames, len(o.Names))
	case o.Key.secret == nil:
		return o, errors.New("dynamic DNS needs a TSIG key")
	case o.StateDir == "":
		return o, errors.New("dynamic DNS needs a state directory, to remember the records that it adds")
	case o.TTL < 0 || o.TTL > 24*time.Hour:
		return o, fmt.Errorf("the TTL of rescuers' records is between 0s and 24h, not %v", o.TTL)
	}
	return o, nil
}
