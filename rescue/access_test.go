package rescue

import (
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/trust"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/wire"
)

func TestNodeWithAnotherKeyGetsNothing(t *testing.T) {
	c := newCommunity(t, "news", "stranger", "blog")
	news, stranger, blog := c.nodes[0], c.nodes[1], c.nodes[2]
	stranger.options.Key = NewKey()
	c.start()
	c.overload(news, 1, 1)
	c.await("the stranger is found out", func() bool { return strings.Contains(news.logged(), "does not have our community key") })
	stranger.set(1)
	c.await("its own calls fail", func() bool { return strings.Count(stranger.logged(), "does not have our community key") >= 2 })
	if stranger.guest() != nil || len(stranger.Status().Rescuers) > 0 || blog.guest().origin.Name != "news" {
		t.Fatalf("stranger: %+v", stranger.Status())
	}
}

// translated listens behind address translation, so that discovery cannot tell its address for its own.
type translated struct{ net.Listener }

func (t translated) Addr() net.Addr {
	return &net.TCPAddr{IP: net.IPv4(127, 0, 0, 99), Port: int(addrOf(t.Listener).Port())}
}

func TestNodesThatShareAKeyPairStillTellEachOtherFromThemselves(t *testing.T) {
	c := newCommunity(t, "news", "blog")
	news := c.nodes[0]
	c.nodes[1].options.Identity = news.options.Identity
	news.options.Peers = translated{news.peers}
	c.start()
	c.overload(news, 1, 1)
	c.await("it recognises itself", func() bool { return strings.Contains(news.logged(), "it is this node itself") })
	if got := news.Status().Rescuers; len(got) != 1 || got[0].Name != "blog" {
		t.Fatalf("rescuers: %+v", got)
	}
}

func echo(conn net.Conn) {
	defer conn.Close()
	_, _ = io.Copy(conn, conn)
}

func (n *testNode) trust(others ...*testNode) {
	for _, other := range others {
		n.options.Trusted = append(n.options.Trusted, other.options.Identity.Fingerprint())
	}
}

// claim dials the origin as n, whatever n's own checks would say.
func (n *testNode) claim(t *testing.T, origin *testNode, purpose wire.Purpose, lease wire.LeaseID) error {
	conn, _, err := n.port.Dial(t.Context(), origin.peers.Addr().String(), func(trust.Fingerprint) (wire.Hello, error) {
		return wire.Hello{Purpose: purpose, Lease: lease}, nil
	})
	if err == nil {
		conn.Close()
	}
	return err
}

func (n *testNode) lease() wire.LeaseID { return n.view.Load().Origins[0].Lease }

func TestTunnelNeedsTrustBothWaysAndEndsWithTheLease(t *testing.T) {
	c := newCommunity(t, "news", "both", "trusting", "trusted")
	news, both, trusting, trusted := c.nodes[0], c.nodes[1], c.nodes[2], c.nodes[3]
	news.options.Tunnel = echo
	news.trust(both, trusted)
	both.trust(news)
	trusting.trust(news)
	c.start()
	if _, err := both.DialSQL(t.Context(), "news"); err == nil {
		t.Fatal("a tunnel before any lease")
	}
	c.overload(news, 1, 3)

	for _, n := range []*testNode{trusting, trusted} {
		if _, err := n.DialSQL(t.Context(), "news"); err == nil || n.guest().origin.SQL {
			t.Errorf("%s has a tunnel", n.options.Name)
		}
	}
	for want, err := range map[string]error{
		"rescue.trusted": trusting.claim(t, news, wire.ForSQL, trusting.lease()),
		"no such lease":  trusted.claim(t, news, wire.ForSQL, both.lease()),
		"holds no such":  trusted.claim(t, news, wire.ForPages, both.lease()),
		"holds no":       both.claim(t, news, wire.ForPages, "made-up"),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}

	tunnel, lease := must(both.DialSQL(t.Context(), "news")), both.lease()
	defer tunnel.Close()
	_ = tunnel.SetDeadline(time.Now().Add(patience))
	answer := make([]byte, 8)
	must(tunnel.Write([]byte("SELECT 1")))
	if must(io.ReadFull(tunnel, answer)); string(answer) != "SELECT 1" || !both.guest().origin.SQL {
		t.Fatalf("got %q", answer)
	}
	news.set(0.1)
	if _, err := tunnel.Read(answer); err == nil || strings.Contains(err.Error(), "timeout") {
		t.Fatalf("the tunnel outlived the lease: %v", err)
	}
	c.await("the origin refuses the old lease", func() bool {
		err := both.claim(t, news, wire.ForSQL, lease)
		return err != nil && strings.Contains(err.Error(), "no such lease")
	})
}

func TestPeerPortAnswersNothingWithoutTLS(t *testing.T) {
	c := newCommunity(t, "news")
	c.start()
	conn := must(net.Dial("tcp", c.nodes[0].peers.Addr().String()))
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(patience))
	must(conn.Write([]byte("GET / HTTP/1.1\r\nHost: news.example\r\n\r\n")))
	if got, err := io.ReadAll(conn); len(got) > 0 || err != nil && strings.Contains(err.Error(), "timeout") {
		t.Fatalf("got %q, %v", got, err)
	}
}
