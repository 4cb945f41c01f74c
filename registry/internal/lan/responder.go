package lan

import (
	"errors"
	"net"
	"time"

	"github.com/hashicorp/mdns"
	"github.com/miekg/dns"
	"golang.org/x/net/ipv4"
)

const (
	mdnsPort     = 5353
	maxPacket    = 9000 // RFC 6762's limit
	linkLocalTTL = 255
	// cacheFlush, in a record's class, says that it replaces older ones of its name and type.
	cacheFlush = 1 << 15
)

func group() *net.UDPAddr { return &net.UDPAddr{IP: net.IPv4(224, 0, 0, 251), Port: mdnsPort} }

// responder answers for a zone on one link. The library's server will not do: it cannot tell where a
// query came from, so it answers on any interface that some program has joined, and answers unicast
// from anywhere.
type responder struct {
	link          link
	zone          mdns.Zone
	conn          *ipv4.PacketConn
	done          chan struct{}
	announcements [2]*time.Timer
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
	for i := range r.announcements { // A new node first needs a moment to learn its spare capacity.
		r.announcements[i] = time.AfterFunc(time.Duration(i+1)*time.Second, r.announce)
	}
	return r, nil
}

// announce tells browsers that are already running, which ask ever more rarely.
func (r *responder) announce() { r.tell(r.zone.Records(browseQuestion())) }

func browseQuestion() dns.Question {
	return dns.Question{Name: service + "." + domain, Qtype: dns.TypePTR, Qclass: dns.ClassINET}
}

func (r *responder) tell(records []dns.RR) {
	if packet := pack(dns.Msg{Answer: records}, false); packet != nil {
		_, _ = r.conn.WriteTo(packet, nil, group()) // As if lost: records expire, and browsers ask.
	}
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
	var reply dns.Msg
	for _, question := range query.Question {
		records := zone.Records(question)
		if oneShot && len(records) > 0 && reply.Question == nil {
			reply.Id, reply.Question = query.Id, []dns.Question{question}
		}
		reply.Answer = dns.Dedup(append(reply.Answer, records...), nil)
	}
	return pack(reply, oneShot)
}

func pack(reply dns.Msg, oneShot bool) []byte {
	if len(reply.Answer) == 0 {
		return nil
	}
	reply.Response, reply.Authoritative, reply.Compress = true, true, true
	for _, record := range reply.Answer {
		if header := record.Header(); !oneShot && header.Rrtype != dns.TypePTR { // All nodes share the PTR records' name.
			header.Class |= cacheFlush
		}
	}
	packed, err := reply.Pack()
	if err != nil {
		return nil
	}
	return packed
}

// close says goodbye with the PTR record alone, since the library would take a full set for a live node.
func (r *responder) close() {
	for _, announcement := range r.announcements {
		announcement.Stop()
	}
	pointer := r.zone.Records(browseQuestion())[:1]
	pointer[0].Header().Ttl = 0
	r.tell(pointer)
	_ = r.conn.Close() // Nothing is left to flush.
	<-r.done
}
