package nameserver

import (
	"context"
	"net"

	"github.com/miekg/dns"
	"golang.org/x/net/netutil"
	"golang.org/x/sync/errgroup"
)

const (
	maxTCPClients = 512
	maxTCPQueries = 128 // on one connection
)

// Serve answers on both sockets until ctx ends or one of them fails, and closes them.
func (z *Zone) Serve(ctx context.Context, udp net.PacketConn, tcp net.Listener) error {
	defer udp.Close()
	defer tcp.Close()
	servers, running := errgroup.WithContext(ctx)
	for _, server := range []*dns.Server{
		{PacketConn: udp, UDPSize: udpSize},
		{Listener: netutil.LimitListener(tcp, maxTCPClients), MaxTCPQueries: maxTCPQueries},
	} {
		server.Handler = dns.HandlerFunc(func(w dns.ResponseWriter, query *dns.Msg) { _ = w.WriteMsg(z.Answer(query)) })
		server.MsgAcceptFunc = acceptQueries
		// Shutdown ends open connections too, but only once the server has started.
		server.NotifyStartedFunc = func() { context.AfterFunc(running, func() { _ = server.Shutdown() }) }
		servers.Go(server.ActivateAndServe)
	}
	if err := servers.Wait(); ctx.Err() == nil {
		return err
	}
	return nil
}

// acceptQueries leaves refusals to Answer. The library's own drop EDNS, and echo the asker's flags.
func acceptQueries(header dns.Header) dns.MsgAcceptAction {
	const response = 1 << 15
	if header.Bits&response != 0 {
		return dns.MsgIgnore
	}
	return dns.MsgAccept
}
