package lan

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/hashicorp/mdns"
)

const (
	browseTime = 500 * time.Millisecond
	maxEntries = 4096 // heard on a link in one browse, other services' included
	maxFound   = 256
)

// Found is a node that answered.
type Found struct {
	Name  string
	Addr  netip.AddrPort
	Spare float64
	id    string
}

// Browse asks every link once and lists the community's other nodes, most spare first.
func (n *Node) Browse(ctx context.Context) []Found {
	links, err := findLinks(n.options.Interfaces)
	n.problems.report(noLinks, err)
	type outcome struct {
		found []Found
		err   error
	}
	outcomes := make(chan outcome, len(links))
	for _, l := range links {
		go func() {
			entries, err := query(ctx, l)
			outcomes <- outcome{peersAmong(entries, l, n.self), err}
		}()
	}
	var found []Found
	var failures []error
	for range links {
		select {
		case <-ctx.Done(): // The library waits out its time regardless.
			return nil
		case o := <-outcomes:
			found, failures = append(found, o.found...), append(failures, o.err)
		}
	}
	if ctx.Err() == nil {
		n.problems.report(cannotAsk, errors.Join(failures...))
	}
	return rank(found)
}

// query uses IPv4 alone, since the library gives up on both families if either fails.
func query(ctx context.Context, l link) ([]*mdns.ServiceEntry, error) {
	// The library drops what does not fit, and writes to entries that it has sent until it returns.
	heard := make(chan *mdns.ServiceEntry, maxEntries)
	err := mdns.QueryContext(ctx, &mdns.QueryParam{
		Service: service, Domain: domain, Timeout: browseTime, Interface: &l.Interface,
		Entries: heard, DisableIPv6: true, Logger: log.New(io.Discard, "", 0),
	})
	if err != nil {
		return nil, fmt.Errorf("%s: %w", l.Name, err)
	}
	entries := make([]*mdns.ServiceEntry, len(heard))
	for i := range entries {
		entries[i] = <-heard
	}
	return entries, nil
}

// peersAmong takes addresses on the link only, so that an advert cannot send us anywhere else.
func peersAmong(entries []*mdns.ServiceEntry, l link, self advert) (found []Found) {
	for _, entry := range entries {
		a, ok := parseAdvert(entry.InfoFields)
		if !ok || a.community != self.community || a.id == self.id || !strings.HasSuffix(strings.ToLower(entry.Name), "."+service+"."+domain) {
			continue
		}
		if addr, ok := addrOn(l, entry); ok {
			found = append(found, Found{Name: a.name, Addr: netip.AddrPortFrom(addr, uint16(entry.Port)), Spare: a.spare, id: a.id})
		}
	}
	return found
}

func addrOn(l link, entry *mdns.ServiceEntry) (netip.Addr, bool) {
	ips := []net.IP{entry.AddrV4}
	if entry.AddrV6IPAddr != nil {
		ips = append(ips, entry.AddrV6IPAddr.IP)
	}
	for _, ip := range ips {
		if addr, _ := netip.AddrFromSlice(ip); l.reaches(addr.Unmap()) {
			return addr.Unmap(), true
		}
	}
	return netip.Addr{}, false
}

// rank lists each node and each address once. A node heard on two links keeps the same address from
// one browse to the next.
func rank(found []Found) (ranked []Found) {
	slices.SortFunc(found, func(a, b Found) int { return a.Addr.Compare(b.Addr) })
	ids := map[string]bool{}
	for _, f := range found {
		if !ids[f.id] && (len(ranked) == 0 || ranked[len(ranked)-1].Addr != f.Addr) {
			ids[f.id], ranked = true, append(ranked, f)
		}
	}
	slices.SortStableFunc(ranked, func(a, b Found) int { return cmp.Compare(b.Spare, a.Spare) })
	return ranked[:min(len(ranked), maxFound)]
}
