package wide

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	"github.com/miekg/dns"
)

const (
	systemConfig = "/etc/resolv.conf"
	maxServers   = 3 // as in the C library
	tryLimit     = time.Second
	udpSize      = 1232
)

// errUnanswered means that the records may well exist.
var errUnanswered = errors.New("no usable answer")

// resolver lists servers as host:port. The standard library's cannot ask for a service's PTR records.
type resolver []string

func newResolver(server, config string) (resolver, error) {
	if server != "" {
		return resolver{server}, nil
	}
	system, err := dns.ClientConfigFromFile(config)
	if err != nil {
		return nil, fmt.Errorf("finding the system's resolver: %w", err)
	}
	var r resolver
	for _, host := range system.Servers[:min(len(system.Servers), maxServers)] {
		r = append(r, net.JoinHostPort(host, system.Port))
	}
	if len(r) == 0 {
		return nil, fmt.Errorf("%s names no resolver", config)
	}
	return r, nil
}

// lookup tries each server twice. It also returns the servers from the one that answered on, so
// that later look-ups do not wait for a dead one again.
func lookup[T dns.RR](ctx context.Context, r resolver, name string, kind uint16) (records []T, live resolver, err error) {
	query := new(dns.Msg).SetQuestion(name, kind).SetEdns0(udpSize, false)
	for try := range 2 * len(r) {
		var reply *dns.Msg
		live = r[try%len(r):]
		if reply, err = ask(ctx, live[0], query); err != nil {
			continue
		}
		for _, record := range reply.Answer { // CNAMEs may have changed the owner.
			if wanted, ok := record.(T); ok {
				records = append(records, wanted)
			}
		}
		return records, live, nil
	}
	return nil, r, fmt.Errorf("%w for %s %s: %w", errUnanswered, strings.TrimSuffix(name, "."), dns.TypeToString[kind], err)
}

func ask(ctx context.Context, server string, query *dns.Msg) (*dns.Msg, error) {
	reply, err := exchange(ctx, "udp", server, query)
	if reply != nil && reply.Truncated {
		reply, err = exchange(ctx, "tcp", server, query)
	}
	switch {
	case err != nil:
		return nil, err
	case reply.Rcode != dns.RcodeSuccess && reply.Rcode != dns.RcodeNameError:
		return nil, fmt.Errorf("%s says %s", server, dns.RcodeToString[reply.Rcode])
	}
	return reply, nil
}

func exchange(ctx context.Context, network, server string, query *dns.Msg) (*dns.Msg, error) {
	client := dns.Client{Net: network, Timeout: tryLimit}
	conn, err := client.DialContext(ctx, server)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })() // The library heeds only deadlines.
	reply, _, err := client.ExchangeWithConnContext(ctx, query, conn)
	return reply, err
}
