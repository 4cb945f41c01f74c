package emulator

import (
	"context"
	"fmt"
	"net/netip"
	"time"

	"github.com/miekg/dns"
)

// A look-up is sent again after this long without an answer, as a stub resolver's is.
const resendAfter = 2 * time.Second

// resolver is one visitor's DNS cache.
type resolver struct {
	server string // if empty, names are left to the system
	cache  map[string]cachedAddress
}

type cachedAddress struct {
	address string
	expires time.Time
}

// resolve returns what to dial for host.
func (r *resolver) resolve(ctx context.Context, host string, now time.Time) (string, error) {
	if _, err := netip.ParseAddr(host); err == nil || r.server == "" {
		return host, nil
	}
	if cached := r.cache[host]; now.Before(cached.expires) {
		return cached.address, nil
	}
	record, err := r.lookUp(ctx, host)
	if err != nil {
		return "", fmt.Errorf("looking up %s at %s: %w", host, r.server, err)
	}
	if r.cache == nil {
		r.cache = map[string]cachedAddress{}
	}
	r.cache[host] = cachedAddress{record.A.String(), now.Add(time.Duration(record.Hdr.Ttl) * time.Second)}
	return record.A.String(), nil
}

// lookUp takes the first address, as browsers do, which leaves the balance to the server's rotation.
func (r *resolver) lookUp(ctx context.Context, host string) (*dns.A, error) {
	question := new(dns.Msg).SetQuestion(dns.Fqdn(host), dns.TypeA)
	reply, err := r.exchange(ctx, "udp", question)
	if err == nil && reply.Truncated {
		reply, err = r.exchange(ctx, "tcp", question)
	}
	if err != nil {
		return nil, err
	}
	for _, answer := range reply.Answer {
		if record, ok := answer.(*dns.A); ok && reply.Rcode == dns.RcodeSuccess {
			return record, nil
		}
	}
	return nil, fmt.Errorf("no address in the answer (%s)", dns.RcodeToString[reply.Rcode])
}

func (r *resolver) exchange(ctx context.Context, network string, question *dns.Msg) (*dns.Msg, error) {
	client := dns.Client{Net: network, Timeout: resendAfter}
	for {
		reply, _, err := client.ExchangeContext(ctx, question, r.server)
		if !isTimeout(err) || expired(ctx) {
			return reply, err
		}
	}
}

// A socket's deadline can pass a moment before its context's timer fires.
func expired(ctx context.Context) bool {
	deadline, has := ctx.Deadline()
	return ctx.Err() != nil || has && !time.Now().Before(deadline)
}
