package dnsupdate

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"sync"
	"time"

	"github.com/miekg/dns"
	"golang.org/x/sync/errgroup"
)

const (
	exchangeLimit = 2 * time.Second
	fudge         = 300 // seconds by which the clocks may differ, as RFC 8945 recommends
	// atOnce stays below BIND's default listen queue of 10.
	atOnce = 8
)

// client talks to the operator's server. Queries are signed too: what we remove depends on their
// answers, and the key may be what selects the view.
type client struct {
	server string
	key    Key
	now    func() time.Time
	zones  sync.Map // by name
}

func newClient(o Options) *client { return &client{server: o.Server, key: o.Key, now: time.Now} }

// exchange returns a reply only if it carries the server's signature.
func (c *client) exchange(ctx context.Context, request *dns.Msg) (*dns.Msg, error) {
	ctx, cancel := context.WithTimeout(ctx, exchangeLimit)
	defer cancel()
	transport := dns.Client{Net: "tcp", Timeout: exchangeLimit, TsigSecret: map[string]string{c.key.name: *c.key.secret}}
	conn, err := transport.DialContext(ctx, c.server)
	if err != nil {
		return nil, unchanged{fmt.Errorf("%w from %s: %w", errSilent, c.server, err)}
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })() // The library heeds only deadlines.
	request.Compress = true
	request.SetTsig(c.key.name, c.key.algorithm, fudge, c.now().Unix())
	reply, _, err := transport.ExchangeWithConnContext(ctx, request, conn)
	if reply == nil {
		return nil, fmt.Errorf("%w from %s: %w", errSilent, c.server, err)
	}
	if err := c.distrust(reply, err); err != nil {
		return nil, err
	}
	return reply, nil
}

func (c *client) query(ctx context.Context, name string, kind uint16) (*dns.Msg, error) {
	query := new(dns.Msg).SetQuestion(name, kind)
	query.RecursionDesired = false
	reply, err := c.exchange(ctx, query)
	switch {
	case err != nil:
		return nil, err
	case reply.Rcode != dns.RcodeSuccess && reply.Rcode != dns.RcodeNameError:
		return nil, fmt.Errorf("%s answers a query with %s; it must hold the name's zone, and let this host query it", c.server, rcodeName(reply.Rcode))
	case !reply.Authoritative:
		return nil, fmt.Errorf("%s is not authoritative for the name; use the primary server of its zone", c.server)
	}
	return reply, nil
}

func (c *client) read(ctx context.Context, id setID) (found recordSet, err error) {
	reply, err := c.query(ctx, id.Name, dns.StringToType[string(id.Family)])
	if err != nil {
		return found, err
	}
	for _, record := range reply.Answer {
		if !strings.EqualFold(record.Header().Name, id.Name) {
			continue
		}
		var addr netip.Addr
		switch record := record.(type) {
		case *dns.CNAME:
			found.alias = strings.TrimSuffix(record.Target, ".")
		case *dns.A:
			addr, _ = netip.AddrFromSlice(record.A.To4())
		case *dns.AAAA:
			addr, _ = netip.AddrFromSlice(record.AAAA)
		}
		if addr.IsValid() {
			found.addrs, found.ttl = append(found.addrs, addr), record.Header().Ttl
		}
	}
	return found, nil
}

// zoneOf relies on the SOA that comes with an authoritative answer, whether that is empty or not.
func (c *client) zoneOf(ctx context.Context, name string) (string, error) {
	if zone, known := c.zones.Load(name); known {
		return zone.(string), nil
	}
	reply, err := c.query(ctx, name, dns.TypeSOA)
	if err != nil {
		return "", err
	}
	for _, record := range append(reply.Answer, reply.Ns...) {
		if soa, ok := record.(*dns.SOA); ok && dns.IsSubDomain(soa.Hdr.Name, name) {
			c.zones.Store(name, dns.CanonicalName(soa.Hdr.Name))
			return dns.CanonicalName(soa.Hdr.Name), nil
		}
	}
	return "", fmt.Errorf("%s names no zone for the name", c.server)
}

func (c *client) update(ctx context.Context, id setID, ch change) error {
	zone, err := c.zoneOf(ctx, id.Name)
	if err != nil {
		return unchanged{err}
	}
	update := new(dns.Msg).SetUpdate(zone)
	// An answer made from a wildcard looks like any other, but fails this prerequisite.
	update.NameUsed(records(id, ch.found[:1], 0))
	update.Used(records(id, ch.found, 0))
	update.Remove(records(id, ch.remove, 0))
	update.Insert(records(id, ch.add, ch.ttl))
	reply, err := c.exchange(ctx, update)
	if err == nil {
		err = c.refusal(reply.Rcode, zone)
	}
	if err != nil {
		c.zones.Delete(id.Name)
	}
	return err
}

func records(id setID, addrs []netip.Addr, ttl uint32) (set []dns.RR) {
	for _, addr := range addrs {
		header := dns.RR_Header{Name: id.Name, Rrtype: dns.StringToType[string(id.Family)], Ttl: ttl}
		if id.Family == ipv4 {
			set = append(set, &dns.A{Hdr: header, A: addr.AsSlice()})
		} else {
			set = append(set, &dns.AAAA{Hdr: header, AAAA: addr.AsSlice()})
		}
	}
	return set
}

// each runs jobs a few at a time, and returns their errors. Once the server has been silent for
// one, it starts no more.
func each[T any](jobs []T, run func(T) error) []error {
	errs := make([]error, len(jobs))
	group, silent := errgroup.WithContext(context.Background())
	group.SetLimit(atOnce)
	for i, job := range jobs {
		group.Go(func() error {
			if cause := context.Cause(silent); cause != nil {
				errs[i] = unchanged{cause}
			} else if errs[i] = run(job); errors.Is(errs[i], errSilent) {
				return errs[i]
			}
			return nil
		})
	}
	_ = group.Wait() // errs has it.
	return errs
}
