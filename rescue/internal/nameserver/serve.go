package nameserver

import (
	"context"
	"net"

	"github.com/miekg/dns"
	"golang.org/x/net/netutil"
	"golang.org/x/sync/errgroup"
)

const maxTCPClients = 512

// Serve answers on both sockets until ctx ends or one of them fails, and closes them.
func (z *Zone) Serve(ctx context.Context, udp net.PacketConn, tcp net.Listener) error {
	handler := dns.HandlerFunc(func(w dns.ResponseWriter, query *dns.Msg) { _ = w.WriteMsg(z.Answer(query)) })
	servers, running := errgroup.WithContext(ctx)
	servers.Go((&dns.Server{PacketConn: udp, Handler: handler, UDPSize: udpSize}).ActivateAndServe)
	servers.Go((&dns.Server{Listener: netutil.LimitListener(tcp, maxTCPClients), Handler: handler}).ActivateAndServe)
	<-running.Done()
	udp.Close()
	tcp.Close()
	if err := servers.Wait(); ctx.Err() == nil {
		return err
	}
	return nil
}
