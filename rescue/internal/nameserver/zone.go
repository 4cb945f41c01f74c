// Package nameserver is the authoritative DNS server for a site's names.
package nameserver

import (
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/steer"
)

const (
	// udpSize avoids fragmentation on nearly every path.
	udpSize = 1232
	// maxAddresses fit into 512 bytes beside the longest name, so no answer needs TCP.
	maxAddresses = 8
)

// Zone answers for a site's names. Each name is a zone of its own, and its own name server.
type Zone struct {
	Names  []string // in lower case, without the final dot
	Origin netip.Addr
	TTL    time.Duration
	Plan   func() *steer.Plan[netip.Addr]

	wheel4, wheel6 steer.Wheel // apart, since clients ask for both in turn
}

// Answer makes the reply to one query.
func (z *Zone) Answer(query *dns.Msg) *dns.Msg {
	reply := new(dns.Msg).SetReply(query)
	reply.Compress = true
	if edns := query.IsEdns0(); edns != nil {
		reply.SetEdns0(udpSize, edns.Do())
		if edns.Version() != 0 {
			reply.Rcode = dns.RcodeBadVers
			return reply
		}
	}
	switch {
	case query.Opcode != dns.OpcodeQuery:
		reply.Rcode = dns.RcodeNotImplemented
	case len(query.Question) != 1 || countOPT(query) > 1:
		reply.Rcode = dns.RcodeFormatError
	default:
		z.resolve(query.Question[0], reply)
	}
	return reply
}

func countOPT(query *dns.Msg) (count int) {
	for _, record := range query.Extra {
		if record.Header().Rrtype == dns.TypeOPT {
			count++
		}
	}
	return count
}

func (z *Zone) resolve(q dns.Question, reply *dns.Msg) {
	name := strings.ToLower(strings.TrimSuffix(q.Name, "."))
	if !slices.Contains(z.Names, name) || q.Qclass != dns.ClassINET || q.Qtype == dns.TypeAXFR || q.Qtype == dns.TypeIXFR {
		reply.Rcode = dns.RcodeRefused
		return
	}
	reply.Authoritative = true
	switch q.Qtype {
	case dns.TypeA:
		reply.Answer = z.addresses(q.Name, false)
	case dns.TypeAAAA:
		reply.Answer = z.addresses(q.Name, true)
	case dns.TypeANY: // one set is enough: RFC 8482
		reply.Answer = z.addresses(q.Name, z.Origin.Is6())
	case dns.TypeSOA:
		reply.Answer = []dns.RR{z.soa(q.Name)}
	case dns.TypeNS:
		reply.Answer = []dns.RR{&dns.NS{Hdr: z.header(q.Name, dns.TypeNS), Ns: q.Name}}
	}
	if len(reply.Answer) == 0 {
		reply.Ns = []dns.RR{z.soa(q.Name)}
	}
}

// addresses leads with the host whose turn it is by the plan. The others follow, for clients to
// fall back on.
func (z *Zone) addresses(name string, v6 bool) (records []dns.RR) {
	plan, wheel := z.Plan(), &z.wheel4
	if v6 {
		wheel = &z.wheel6
	}
	hosts := append([]netip.Addr{z.Origin}, plan.Destinations...)
	if first, steered := plan.Pick(wheel.Draw()); steered {
		i := slices.Index(hosts, first)
		hosts = slices.Concat(hosts[i:], hosts[:i])
	}
	if z.Origin.Is6() != v6 && hosts[0].Is6() != v6 {
		return nil // Without the origin among them, rescuers would get all who prefer this family.
	}
	for i, host := range hosts {
		if host.Is6() != v6 || slices.Contains(hosts[:i], host) || len(records) == maxAddresses {
			continue
		}
		if v6 {
			records = append(records, &dns.AAAA{Hdr: z.header(name, dns.TypeAAAA), AAAA: host.AsSlice()})
		} else {
			records = append(records, &dns.A{Hdr: z.header(name, dns.TypeA), A: host.AsSlice()})
		}
	}
	return records
}

func (z *Zone) header(name string, kind uint16) dns.RR_Header {
	return dns.RR_Header{Name: name, Rrtype: kind, Class: dns.ClassINET, Ttl: uint32(z.TTL / time.Second)}
}

func (z *Zone) soa(name string) dns.RR {
	header, mailbox := z.header(name, dns.TypeSOA), "hostmaster."+name
	if len(mailbox) > 254 {
		mailbox = name
	}
	return &dns.SOA{Hdr: header, Ns: name, Mbox: mailbox, Serial: 1, Refresh: 3600, Retry: 600, Expire: 86400, Minttl: header.Ttl}
}
