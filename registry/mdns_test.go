package registry

import (
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dotslash-sidecar/dotslash/internal/testbed"
	"github.com/dotslash-sidecar/dotslash/internal/testhost"
	"github.com/dotslash-sidecar/dotslash/internal/testhost/hosttest"
)

func TestPeersAreFoundRankedUpdatedAndLost(t *testing.T) {
	t.Parallel()
	hosts := hosttest.Hosts(t, 4)
	stranger, seeker := options("stranger"), options("same")
	stranger.Community = "theirs"
	seeker.Static = []string{"10.77.0.1:7946", "10.77.0.2:7946", "far.example:7946"}
	news := start(t, hosts[0], seeker, 1)
	twin := start(t, hosts[1], options("same"), 0.2)
	shop := start(t, hosts[2], options("Café shop"), 0.6)
	start(t, hosts[3], stranger, 1)
	far := listed("far.example:7946")
	news.comesToFind(heard("Café shop", hosts[2].Addr, 0.6), heard("same", hosts[1].Addr, 0.2), far)

	shop.do(order{Advertise: new(-1.0)})
	news.comesToFind(heard("same", hosts[1].Addr, 0.2), far, heard("Café shop", hosts[2].Addr, 0))

	twin.do(order{Close: true})
	twin.do(order{Close: true})
	static := []Peer{listed("10.77.0.2:7946"), far}
	news.comesToFind(append(static, heard("Café shop", hosts[2].Addr, 0))...)
	if got := news.do(order{FindFor: time.Millisecond}); !slices.Equal(got, static) {
		t.Errorf("cut short, found %v", got)
	}
	if log := news.Log(); log != "" {
		t.Errorf("logged: %s", log)
	}
}

func TestNodesOnOneHostFindEachOther(t *testing.T) {
	t.Parallel()
	host := hosttest.Hosts(t, 1)[0]
	second := options("second")
	second.Listen = netip.AddrPortFrom(host.Addr, 7947)
	start(t, host, options("first"), 0.5)
	start(t, host, second, 0.5).comesToFind(heard("first", host.Addr, 0.5))
}

func TestOnlyChosenInterfacesAreUsedEachWithItsOwnAddress(t *testing.T) {
	t.Parallel()
	hosts := hosttest.Hosts(t, 2)
	gateway, onLAN, onCable := hosts[0], hosts[1], hosttest.Hosts(t, 1)[0]
	gatewayCable, farCable, err := testhost.Cable(gateway, onCable)
	must(t, err)
	private := options("private")
	private.Interfaces, private.Listen = []string{testhost.CableInterface}, netip.MustParseAddrPort("0.0.0.0:1")
	// This one joins the group on both links, so the kernel hands the other all their queries too.
	start(t, gateway, options("both"), 0.5)
	seeker := start(t, gateway, private, 0.1)
	lan, cable := start(t, onLAN, options("lan"), 0.9), start(t, onCable, options("cable"), 0.8)

	cable.comesToFind(heard("both", gatewayCable, 0.5), Peer{Name: "private", Addr: gatewayCable.String() + ":1", Spare: 0.1})
	seeker.comesToFind(heard("cable", farCable, 0.8), heard("both", gatewayCable, 0.5))
	lan.comesToFind(heard("both", gateway.Addr, 0.5))
	if replies := askRaw(t, onLAN, 0, "224.0.0.251"); strings.Contains(replies, "private") {
		t.Errorf("answered on an interface that was not chosen:\n%s", replies)
	}
}

// askRaw sends rubbish and then a query from the host's port, and returns the replies heard in a second.
func askRaw(t *testing.T, host *testhost.Host, port int, to string) (replies string) {
	t.Helper()
	var conn *net.UDPConn
	must(t, host.Do(func() (err error) {
		conn, err = net.ListenMulticastUDP("udp4", nil, &net.UDPAddr{IP: net.IPv4(224, 0, 0, 251), Port: port})
		return err
	}))
	defer conn.Close()
	query, err := new(dns.Msg).SetQuestion("_dotslash._tcp.local.", dns.TypePTR).Pack()
	must(t, err)
	for _, packet := range [][]byte{{}, query[:20], query} {
		_, err = conn.WriteToUDPAddrPort(packet, netip.AddrPortFrom(netip.MustParseAddr(to), 5353))
		must(t, err)
	}
	must(t, conn.SetReadDeadline(time.Now().Add(time.Second)))
	for packet := make([]byte, 1500); ; {
		size, err := conn.Read(packet)
		if err != nil {
			return replies
		}
		if reply := new(dns.Msg); reply.Unpack(packet[:size]) == nil && reply.Response {
			replies += reply.String()
		}
	}
}

func TestFullResolversAreAnsweredAndUnicastIsNot(t *testing.T) {
	t.Parallel()
	hosts := hosttest.Hosts(t, 2)
	start(t, hosts[0], options("blog"), 0.5)
	testbed.Eventually(t, 30*time.Second, func() error {
		if !strings.Contains(askRaw(t, hosts[1], 5353, "224.0.0.251"), "spare=0.5") {
			return os.ErrDeadlineExceeded
		}
		return nil
	})
	if replies := askRaw(t, hosts[1], 0, hosts[0].Addr.String()); replies != "" {
		t.Errorf("a query that a router could have brought was answered:\n%s", replies)
	}
}

func TestIPv6MayBeOffOrCarryTheListener(t *testing.T) {
	t.Parallel()
	hosts := hosttest.Hosts(t, 3)
	must(t, hosts[0].Do(func() error { return os.WriteFile("/proc/sys/net/ipv6/conf/all/disable_ipv6", []byte("1"), 0o644) }))
	must(t, hosts[1].IP("address add fd77::2/64 dev lan0 nodad"))
	must(t, hosts[2].IP("address add fd77::3/64 dev lan0 nodad"))
	six := options("six")
	six.Listen = netip.MustParseAddrPort("[fd77::3]:7946")
	four, dual := start(t, hosts[0], options("four"), 0.3), start(t, hosts[1], options("dual"), 0.2)
	start(t, hosts[2], six, 0.1)
	dual.comesToFind(heard("four", hosts[0].Addr, 0.3), heard("six", six.Listen.Addr(), 0.1))
	four.comesToFind(heard("dual", hosts[1].Addr, 0.2))
}

func TestWithoutMulticastTheStaticListServesUntilItIsMended(t *testing.T) {
	t.Parallel()
	const route = "224.0.0.0/4 dev lan0"
	for complaint, c := range map[string]struct{ harm, mend []string }{
		"add a route for 224.0.0.0/4": {[]string{"route delete " + route}, []string{"route add " + route}},
		"mDNS has no network":         {[]string{"link set lan0 down"}, []string{"link set lan0 up", "route add " + route}},
	} {
		t.Run(complaint, func(t *testing.T) {
			t.Parallel()
			hosts := hosttest.Hosts(t, 2)
			must(t, hosts[0].IP(c.harm...))
			o := options("news")
			o.Static = []string{"far.example:7946"}
			news, blog := start(t, hosts[0], o, 0.4), start(t, hosts[1], options("blog"), 0.5)
			for range 3 {
				news.comesToFind(listed("far.example:7946"))
			}
			if log := news.Log(); strings.Count(log, "\n") != 1 || !strings.Contains(log, complaint) {
				t.Errorf("want one line, got:\n%s", log)
			}
			must(t, hosts[0].IP(c.mend...))
			news.comesToFind(heard("blog", hosts[1].Addr, 0.5), listed("far.example:7946"))
			blog.comesToFind(heard("news", hosts[0].Addr, 0.4))
		})
	}
}

func TestMistakenOptionsAreExplained(t *testing.T) {
	t.Parallel()
	host := hosttest.Hosts(t, 1)[0]
	for _, c := range []struct {
		change  func(*Options)
		refused bool
		says    string
	}{
		{func(o *Options) { o.Interfaces = []string{"eth9"} }, true, `no network interface "eth9" for mDNS; this host has ["lo"`},
		{func(o *Options) { o.Listen = netip.AddrPort{} }, true, "needs the peer listener's address and port"},
		{func(o *Options) { o.Listen = netip.MustParseAddrPort("127.0.0.1:7946") }, false, "listener on loopback"},
		{func(o *Options) { o.Listen = netip.MustParseAddrPort("10.9.9.9:7946") }, false, "on none of the chosen interfaces"},
	} {
		o := options("news")
		c.change(&o)
		n := launch(t, host, o)
		if c.refused {
			<-n.Exited()
		} else {
			n.comesToFind()
		}
		if !strings.Contains(n.Log(), c.says) {
			t.Errorf("want %q, got:\n%s", c.says, n.Log())
		}
	}
}

func TestANodeAnnouncesItselfAndSaysGoodbyeUnasked(t *testing.T) {
	t.Parallel()
	hosts := hosttest.Hosts(t, 2)
	var conn *net.UDPConn
	must(t, hosts[1].Do(func() (err error) {
		conn, err = net.ListenMulticastUDP("udp4", nil, &net.UDPAddr{IP: net.IPv4(224, 0, 0, 251), Port: 5353})
		return err
	}))
	defer conn.Close()
	must(t, conn.SetReadDeadline(time.Now().Add(30*time.Second)))
	hear := func() []dns.RR {
		message, err := (&dns.Conn{Conn: conn}).ReadMsg()
		must(t, err)
		return message.Answer
	}
	blog := start(t, hosts[0], options("blog"), 0.5)
	if records := hear(); len(records) != 4 || records[0].Header().Ttl == 0 {
		t.Errorf("announced %v", records)
	}
	blog.do(order{Close: true})
	records := hear()
	for len(records) == 4 {
		records = hear()
	}
	if len(records) != 1 || records[0].Header().Rrtype != dns.TypePTR || records[0].Header().Ttl != 0 {
		t.Errorf("the goodbye is %v", records)
	}
}
