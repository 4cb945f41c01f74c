package scenarios

import (
	"bufio"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/mdns"
	"github.com/miekg/dns"

	"github.com/dotslash-sidecar/dotslash/internal/testbed"
	"github.com/dotslash-sidecar/dotslash/internal/testhost"
)

const mdnsService = "_dotslash._tcp.local."

var mdnsGroup = &net.UDPAddr{IP: net.IPv4(224, 0, 0, 251), Port: 5353}

// bystander is a server that is no member. It counts what reaches it.
type bystander struct{ connections, bytes atomic.Int64 }

// startBystander listens in plain, or with a certificate of its own making.
func startBystander(t *testing.T, host *testhost.Host, port uint16, secure *tls.Config) *bystander {
	listener, err := host.Listen(netip.AddrPortFrom(host.Addr, port))
	must(t, err)
	t.Cleanup(func() { listener.Close() })
	if secure != nil {
		listener = tls.NewListener(listener, secure)
	}
	b := new(bystander)
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			b.connections.Add(1)
			_ = conn.SetDeadline(time.Now().Add(2 * time.Second))
			count, _ := io.Copy(io.Discard, conn) // It ends in an error, one way or another.
			b.bytes.Add(count)
			conn.Close()
		}
	}()
	return b
}

// overhear asks the link for members, and returns one's TXT record.
func overhear(t *testing.T, host *testhost.Host) (text []string) {
	var conn *net.UDPConn
	must(t, host.Do(func() (err error) { conn, err = net.ListenUDP("udp4", nil); return err }))
	defer conn.Close()
	question, err := new(dns.Msg).SetQuestion(mdnsService, dns.TypePTR).Pack()
	must(t, err)
	eventually(t, "a member answers by mDNS", func() bool {
		_, err := conn.WriteTo(question, mdnsGroup)
		must(t, errors.Join(err, conn.SetReadDeadline(time.Now().Add(time.Second))))
		packet, reply := make([]byte, dns.MaxMsgSize), new(dns.Msg)
		if size, err := conn.Read(packet); err != nil || reply.Unpack(packet[:size]) != nil {
			return false
		}
		for _, record := range append(reply.Answer, reply.Extra...) {
			if txt, ok := record.(*dns.TXT); ok {
				text = txt.Txt
			}
		}
		return text != nil
	})
	return text
}

// forge advertises the host's peer port with a member's record, under another id and with vast spare capacity.
func forge(t *testing.T, host *testhost.Host, overheard []string) {
	id := fmt.Sprint("forged", host.Addr.As4()[3])
	text := append([]string{"txtvers=1", "id=" + id, "name=" + id, "spare=1000"}, overheard...) // The first of two keys counts.
	zone, err := mdns.NewMDNSService(id, "_dotslash._tcp", "local.", id+".local.", 7946, []net.IP{host.Addr.AsSlice()}, text)
	must(t, err)
	must(t, host.Do(func() error {
		server, err := mdns.NewServer(&mdns.Config{Zone: zone, Logger: log.New(io.Discard, "", 0)})
		if err == nil {
			t.Cleanup(func() { _ = server.Shutdown() })
		}
		return err
	}))
}

// exchange sends text as it is, and returns the status of the answer, or 0 if there is none.
func exchange(t *testing.T, conn net.Conn, text string) int {
	defer conn.Close()
	must(t, conn.SetDeadline(time.Now().Add(patience)))
	if _, err := io.WriteString(conn, text); err != nil {
		return 0
	}
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		return 0
	}
	defer response.Body.Close()
	return response.StatusCode
}

func (c *community) dial(addr string) net.Conn {
	c.t.Helper()
	conn, err := c.visitor.DialContext(c.t.Context(), "tcp", addr)
	must(c.t, err)
	return conn
}

func TestStrangersWithForgedRecords(t *testing.T) {
	c := newCommunity(t, 4)
	origin, member := c.site("news").run(), c.node("blog")
	otherKey := c.site("other").with(settings{"peers.key_file": newKeyFile(t), "peers.mdns": "false", "peers.static": member.ip}).run()
	noKey := c.host()
	peerPort, front := startBystander(t, noKey, 7946, testbed.NewCertificate(t).Server), startBystander(t, noKey, 80, nil)
	strangers, overheard := []string{otherKey.ip, noKey.Addr.String()}, overhear(t, c.visitor)
	forge(t, otherKey.host, overheard)
	forge(t, noKey, overheard)

	origin.chores(overloaded)
	for _, ip := range strangers {
		eventually(t, "the origin has followed the record of "+ip, func() bool { return strings.Contains(origin.log(), "peer="+ip+":7946") })
	}
	member.run()
	origin.awaitSteering(member)
	otherKey.chores(overloaded)
	otherKey.await("the member has refused", func(s status) bool { return strings.Contains(s.Failure, member.ip) })

	request := "GET /lasting HTTP/1.1\r\nHost: " + origin.hostname() + "\r\n" + idHeader + ": stranger\r\n\r\n"
	for _, n := range []*node{origin, member} {
		anonymous := tls.Client(c.dial(n.ip+":7946"), &tls.Config{InsecureSkipVerify: true})
		if plain, secure := exchange(t, c.dial(n.ip+":7946"), request), exchange(t, anonymous, request); plain+secure != 0 {
			t.Errorf("without a key, the peer port of %s answered %d and %d", n.name, plain, secure)
		}
	}
	throughout(t, form(3*time.Second, 30*time.Second), func() {
		published, targets := origin.published(), origin.redirects(10)
		if slices.ContainsFunc(strangers, func(ip string) bool { return slices.Contains(published, ip) || targets[ip] > 0 }) {
			t.Errorf("DNS gives %v, and redirects lead to %v", published, targets)
		}
	})
	if strings.Count(origin.log(), "rescuer joined") != strings.Count(member.log(), "origin joined") || strings.Contains(otherKey.log(), " joined") {
		t.Error("a stranger had a lease")
	}
	if peerPort.connections.Load() == 0 || peerPort.bytes.Load()+front.connections.Load() > 0 || origin.ran()["stranger"] > 0 {
		t.Errorf("the node without a key was dialled %d times, and got %d bytes and %d visitors", peerPort.connections.Load(), peerPort.bytes.Load(), front.connections.Load())
	}
}

func TestAHostThatIsNotLeased(t *testing.T) {
	c := newCommunity(t, 3)
	origin, rescuer, elsewhere := c.site("news").run(), c.node("blog").run(), c.host()
	other, server := elsewhere.Addr.String(), startBystander(t, elsewhere, 80, nil)
	origin.chores(overloaded)
	origin.awaitSteering(rescuer)

	ask := func(id, line, host string, headers ...string) int {
		lines := append([]string{line + " HTTP/1.1", "Host: " + host, idHeader + ": " + id}, headers...)
		return exchange(t, c.dial(rescuer.ip+":80"), strings.Join(lines, "\r\n")+"\r\n\r\n")
	}
	leased, before := origin.hostname(), len(origin.ran())
	if got := ask("leased", "GET /private", leased); got != http.StatusOK {
		t.Fatalf("the leased host got %d", got)
	}
	for id, got := range map[string]int{
		"another name":         ask("1", "GET /private", "other.example"),
		"a name below":         ask("2", "GET /private", "www."+leased),
		"a longer name":        ask("3", "GET /private", leased+".other.example"),
		"another's address":    ask("4", "GET /private", other),
		"a write":              ask("5", "POST /private", other, "Content-Length: 0"),
		"an absolute URL":      ask("6", "GET http://"+other+"/private", leased),
		"a tunnel":             ask("7", "CONNECT "+other+":80", leased),
		"an upgrade":           ask("8", "GET /private", other, "Connection: Upgrade", "Upgrade: websocket"),
		"the admin port":       ask("9", "GET /v1/status", adminAddr),
		"a forwarded-for name": ask("10", "GET /private", other, "X-Forwarded-Host: "+leased),
	} {
		if got < 400 || got > 499 {
			t.Errorf("%s got %d", id, got)
		}
	}
	if ran := origin.ran(); len(ran) != before+1 || server.connections.Load() > 0 {
		t.Errorf("the origin's app ran %v, and the other server had %d connections", ran, server.connections.Load())
	}
}
