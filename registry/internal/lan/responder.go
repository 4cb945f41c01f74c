package lan

import (
	"errors"
	"net"

	"github.com/hashicorp/mdns"
	"github.com/miekg/dns"
	"golang.org/x/net/ipv4"
)

const (
	mdnsPort     = 5353
	maxPacket    = 9000 // RFC 6762's limit
	linkLocalTTL = 255
)

func group() *net.UDPAddr { return &net.UDPAddr{IP: net.IPv4(224, 0, 0, 251), Port: mdnsPort} }

// responder answers for a zone on one link. The library's server will not do: it cannot tell where a
// query came from, so it answers on any interface that some program has joined, and answers unicast
// from anywhere.
type responder struct {
	link link
	zone mdns.Zone
	conn *ipv4.PacketConn
	done chan struct{}
}

func respond(l link, zone mdns.Zone) (*responder, error) {
	udp, err := net.ListenMulticastUDP("udp4", &l.Interface, group())
	if err != nil {
		return nil, err
	}
	conn := ipv4.NewPacketConn(udp)
	err = errors.Join(conn.SetControlMessage(ipv4.FlagInterface|ipv4.FlagDst, true), conn.SetMulticastTTL(linkLocalTTL), conn.SetMulticastLoopback(true))
	if err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	r := &responder{link: l, zone: zone, conn: conn, done: make(chan struct{})}
	go r.serve()
	return r, nil
}

func (r *responder) serve() {
	defer close(r.done)
	packet := make([]byte, maxPacket)
	for {
		size, arrival, from, err := r.conn.ReadFrom(packet)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		asker, _ := from.(*net.UDPAddr)
		if err != nil || !r.isLocal(arrival, asker) {
			continue
		}
		to, oneShot := asker, asker.Port != mdnsPort
		if !oneShot {
			to = group()
		}
		if reply := answer(r.zone, packet[:size], oneShot); reply != nil {
			_, _ = r.conn.WriteTo(reply, nil, to) // As if lost: the asker asks again.
		}
	}
}

func (r *responder) isLocal(arrival *ipv4.ControlMessage, asker *net.UDPAddr) bool {
	return arrival != nil && arrival.IfIndex == r.link.Index && arrival.Dst.IsMulticast() &&
		asker != nil && r.link.reaches(asker.AddrPort().Addr().Unmap())
}

// answer returns nil if there is nothing to say. A one-shot asker expects an ordinary DNS reply.
func answer(zone mdns.Zone, packet []byte, oneShot bool) []byte {
	var query dns.Msg
	if query.Unpack(packet) != nil || query.Response || query.Opcode != dns.OpcodeQuery || query.Rcode != dns.RcodeSuccess {
		return nil
	}
	reply := dns.Msg{MsgHdr: dns.MsgHdr{Response: true, Authoritative: true}, Compress: true}
	for _, question := range query.Question {
		records := zone.Records(question)
		if oneShot && len(records) > 0 && reply.Question == nil {
			reply.Id, reply.Question = query.Id, []dns.Question{question}
		}
		reply.Answer = dns.Dedup(append(reply.Answer, records...), nil)
	}
	if len(reply.Answer) == 0 {
		return nil
	}
	packed, err := reply.Pack()
	if err != nil {
		return nil
	}
	return packed
}

func (r *responder) close() {
	_ = r.conn.Close() // Nothing is left to flush.
	<-r.done
}
