// Package wide finds peers beyond the link, by unicast DNS-SD (RFC 6763).
package wide

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/miekg/dns"
	"golang.org/x/sync/errgroup"
)

const (
	service      = "_dotslash._tcp."
	textVersion  = "1"
	browseLimit  = 5 * time.Second
	maxInstances = 256
	maxDomain    = 170 // leaves room for the service and an instance's label
	atOnce       = 32
)

var plainDomain = regexp.MustCompile(`^([a-z0-9_-]{1,63}\.)+$`)

// Options say where to look.
type Options struct {
	Domain   string
	Resolver string // host:port; empty for the system's
	// PreferIPv6 chooses the family for a peer that has addresses of both.
	PreferIPv6 bool
}

// Check refuses options that could never work.
func (o Options) Check() error {
	if domain := dns.CanonicalName(o.Domain); len(domain) > maxDomain || !plainDomain.MatchString(domain) {
		return fmt.Errorf("the peers' domain %q is not a domain name of under %d characters, as in community.example", o.Domain, maxDomain)
	}
	host, portText, _ := net.SplitHostPort(o.Resolver) // Both are empty on error.
	if port, err := strconv.ParseUint(portText, 10, 16); o.Resolver != "" && (err != nil || port == 0 || host == "") {
		return fmt.Errorf("the resolver %q is not host:port, as in 192.0.2.53:53", o.Resolver)
	}
	return nil
}

// Found is a published node.
type Found struct {
	Name     string
	Addrs    []netip.AddrPort // at least one, in order
	priority uint16
}

// Browse lists the domain's nodes by their SRV priority, then by name. If some cannot be used, it
// returns the others, and an error that tells of the first.
func Browse(ctx context.Context, o Options) (found []Found, err error) {
	ctx, cancel := context.WithTimeout(ctx, browseLimit)
	defer cancel()
	r, err := newResolver(o.Resolver, systemConfig)
	if err != nil {
		return nil, err
	}
	return o.browse(ctx, r)
}

func (o Options) browse(ctx context.Context, r resolver) (found []Found, err error) {
	name := service + dns.CanonicalName(o.Domain)
	pointers, r, err := lookup[*dns.PTR](ctx, r, name, dns.TypePTR)
	if err != nil {
		return nil, err
	}
	if len(pointers) == 0 {
		return nil, fmt.Errorf("%s has no PTR record", strings.TrimSuffix(name, "."))
	}
	if len(pointers) > maxInstances {
		err = fmt.Errorf("%d peers are published; only the first %d by name are used", len(pointers), maxInstances)
	}
	slices.SortFunc(pointers, func(a, b *dns.PTR) int { return strings.Compare(a.Ptr, b.Ptr) })
	pointers = pointers[:min(len(pointers), maxInstances)]
	found, errs := make([]Found, len(pointers)), make([]error, len(pointers))
	var group errgroup.Group
	group.SetLimit(atOnce)
	for i, pointer := range pointers {
		group.Go(func() error {
			found[i], errs[i] = o.resolve(ctx, r, pointer.Ptr)
			return nil
		})
	}
	_ = group.Wait() // errs has them.
	found = slices.DeleteFunc(found, func(f Found) bool { return len(f.Addrs) == 0 })
	slices.SortStableFunc(found, func(a, b Found) int { return cmp.Compare(a.priority, b.priority) })
	if i := slices.IndexFunc(errs, func(err error) bool { return err != nil }); i >= 0 {
		err = fmt.Errorf("%d of %d published peers cannot be used; %s: %w", len(pointers)-len(found), len(pointers), strings.TrimSuffix(pointers[i].Ptr, "."), errs[i])
	}
	return found, err
}

func (o Options) resolve(ctx context.Context, r resolver, instance string) (Found, error) {
	name, err := instanceName(instance)
	if err != nil {
		return Found{}, err
	}
	targets, r, err := lookup[*dns.SRV](ctx, r, instance, dns.TypeSRV)
	if err != nil {
		return Found{}, err
	}
	targets = slices.DeleteFunc(targets, func(srv *dns.SRV) bool { return srv.Target == "." || srv.Port == 0 })
	if len(targets) == 0 {
		return Found{}, errors.New("it has no SRV record with a host and a port")
	}
	texts, r, err := lookup[*dns.TXT](ctx, r, instance, dns.TypeTXT)
	if err != nil {
		return Found{}, err
	}
	if version := versionIn(texts); version != textVersion {
		return Found{}, fmt.Errorf("its TXT record has txtvers=%.20s, not %s", version, textVersion)
	}
	target := slices.MinFunc(targets, func(a, b *dns.SRV) int {
		return cmp.Or(cmp.Compare(a.Priority, b.Priority), strings.Compare(a.Target, b.Target), cmp.Compare(a.Port, b.Port))
	})
	addrs, err := o.addresses(ctx, r, target)
	return Found{Name: name, Addrs: addrs, priority: target.Priority}, err
}

// addresses asks the same resolver, since the system's may not know the target.
func (o Options) addresses(ctx context.Context, r resolver, target *dns.SRV) (addrs []netip.AddrPort, err error) {
	kinds := []uint16{dns.TypeA, dns.TypeAAAA}
	if o.PreferIPv6 {
		slices.Reverse(kinds)
	}
	for _, kind := range kinds {
		records, _, err := lookup[dns.RR](ctx, r, target.Target, kind)
		if err != nil {
			return nil, err
		}
		for _, record := range records {
			if addr := addressIn(record); addr.IsGlobalUnicast() || addr.IsLoopback() {
				addrs = append(addrs, netip.AddrPortFrom(addr, target.Port))
			}
		}
		if len(addrs) > 0 {
			slices.SortFunc(addrs, netip.AddrPort.Compare)
			return addrs, nil
		}
	}
	return nil, fmt.Errorf("its host %s has no usable address", strings.TrimSuffix(target.Target, "."))
}

func addressIn(record dns.RR) (addr netip.Addr) {
	switch record := record.(type) {
	case *dns.A:
		addr, _ = netip.AddrFromSlice(record.A)
	case *dns.AAAA:
		addr, _ = netip.AddrFromSlice(record.AAAA)
	}
	return addr.Unmap()
}

// versionIn follows RFC 6763: keys have no case, the first of two counts, and a missing record is an empty one.
func versionIn(texts []*dns.TXT) string {
	for _, text := range texts {
		for _, field := range text.Txt {
			if key, value, _ := strings.Cut(field, "="); strings.EqualFold(key, "txtvers") {
				return value
			}
		}
	}
	return textVersion
}

// instanceName is the first label, which is free text in UTF-8.
func instanceName(instance string) (string, error) {
	wire := make([]byte, 256)
	if _, err := dns.PackDomainName(instance, wire, 0, nil, false); err != nil {
		return "", err
	}
	name := string(wire[1 : 1+wire[0]])
	if name == "" || !utf8.ValidString(name) || strings.ContainsFunc(name, func(r rune) bool { return !unicode.IsGraphic(r) }) {
		return "", errors.New("its name is not plain text")
	}
	return name, nil
}
