package nameserver

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// serve returns the server's address, and a function that stops it and waits.
func serve(t *testing.T, zone *Zone) (addr string, stop func() error) {
	addr = testbed.FreeAddr(t, "127.0.0.1")
	udp, err := net.ListenPacket("udp", addr)
	must(t, err)
	tcp, err := net.Listen("tcp", addr)
	must(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error, 1)
	go func() { done <- zone.Serve(ctx, udp, tcp) }()
	return addr, func() error { cancel(); return <-done }
}

func TestRepliesOnTheWire(t *testing.T) {
	var rescuers []string
	for i := range 64 {
		rescuers = append(rescuers, fmt.Sprintf("2001:db8::%x", i+2))
	}
	zone, long := zoneWith(rescuers...), strings.Repeat(strings.Repeat("x", 62)+".", 4)+"x"
	zone.Names, zone.Origin = append(zone.Names, long), netip.MustParseAddr("2001:db8::1")
	addr, stop := serve(t, zone)
	defer func() { must(t, stop()) }()
	asking := func(name string, kind uint16) func(*dns.Msg) {
		return func(m *dns.Msg) { m.Question[0].Name, m.Question[0].Qtype = name, kind }
	}
	for name, c := range map[string]struct {
		change         func(*dns.Msg)
		rcode, answers int
	}{
		"the largest answer": {asking(strings.ToUpper(long)+".", dns.TypeAAAA), dns.RcodeSuccess, maxAddresses},
		"the largest SOA":    {asking(long+".", dns.TypeSOA), dns.RcodeSuccess, 1},
		"recursion":          {asking("other.example.", dns.TypeA), dns.RcodeRefused, 0},
		"a tiny buffer":      {func(m *dns.Msg) { m.IsEdns0().SetUDPSize(1) }, dns.RcodeSuccess, maxAddresses},
		"EDNS version 1":     {func(m *dns.Msg) { m.IsEdns0().SetVersion(1) }, dns.RcodeBadVers, 0},
		"two OPT records":    {func(m *dns.Msg) { m.SetEdns0(512, true) }, dns.RcodeFormatError, 0},
		"no question":        {func(m *dns.Msg) { m.Question = nil }, dns.RcodeFormatError, 0},
		"two questions":      {func(m *dns.Msg) { m.Question = append(m.Question, m.Question...) }, dns.RcodeFormatError, 0},
		"an update":          {func(m *dns.Msg) { m.Opcode = dns.OpcodeUpdate }, dns.RcodeNotImplemented, 0},
		"unknown flags and options": {func(m *dns.Msg) {
			m.IsEdns0().SetZ(0x80)
			m.IsEdns0().Option = []dns.EDNS0{&dns.EDNS0_LOCAL{Code: 100, Data: []byte{1}}}
		}, dns.RcodeSuccess, maxAddresses},
	} {
		for _, network := range []string{"udp", "tcp"} {
			q := query("news.example.", dns.TypeAAAA).SetEdns0(dns.MinMsgSize, true)
			q.RecursionAvailable = true
			c.change(q)
			reply, _, err := (&dns.Client{Net: network, Timeout: 30 * time.Second}).Exchange(q, addr)
			must(t, err)
			reply.Compress = true
			edns := reply.IsEdns0()
			soundEDNS := edns != nil && edns.Version() == 0 && edns.Do() && edns.Z() == 0 && len(edns.Option) == 0
			if reply.Rcode != c.rcode || len(reply.Answer) != c.answers || !soundEDNS || reply.RecursionAvailable || reply.Truncated || reply.Len() > dns.MinMsgSize {
				t.Errorf("%s over %s:\n%s", name, network, reply)
			}
		}
	}
}

func TestATalkativeTCPClientIsCutOffAtShutdown(t *testing.T) {
	addr, stop := serve(t, zoneWith())
	conn, err := dns.Dial("tcp", addr)
	must(t, err)
	defer conn.Close()
	ask := func() error {
		_, _, err := (&dns.Client{Timeout: 30 * time.Second}).ExchangeWithConn(query("news.example.", dns.TypeA), conn)
		return err
	}
	must(t, ask())
	stopped := make(chan error, 1)
	go func() { stopped <- stop() }()
	asked := 0
	testbed.Eventually(t, 30*time.Second, func() error {
		if asked++; ask() == nil {
			return errors.New("still served")
		}
		return nil
	})
	must(t, <-stopped)
	if asked >= maxTCPQueries {
		t.Error("the server waited for the client to use up its queries")
	}
}
