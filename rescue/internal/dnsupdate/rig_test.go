package dnsupdate

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dotslash-sidecar/dotslash/internal/servers"
	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

const (
	patience = 30 * time.Second
	calm     = "300 203.0.113.1"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func addrs(texts ...string) (list []netip.Addr) {
	for _, text := range texts {
		list = append(list, netip.MustParseAddr(text))
	}
	return list
}

// rig is a BIND, and options for its name news.example.
type rig struct {
	*servers.BIND
	t       *testing.T
	options Options
}

func newRig(t *testing.T, records string, others ...servers.Zone) *rig {
	t.Helper()
	t.Parallel()
	server := testbed.BIND(t, append(others, servers.Zone{Name: "example", Records: "news A 203.0.113.1\n" + records})...)
	text, err := os.ReadFile(server.KeyFile)
	must(t, err)
	key, err := ParseKey(text)
	must(t, err)
	return &rig{server, t, Options{
		Server: server.Addr, Key: key, Names: []string{"news.example"},
		Origin: netip.MustParseAddr("203.0.113.1"), TTL: 10 * time.Second, StateDir: t.TempDir(),
	}}
}

func (r *rig) start(rescuers ...string) *Updater {
	r.t.Helper()
	u, err := Start(r.options)
	must(r.t, err)
	r.t.Cleanup(func() { crash(u) })
	u.Set(addrs(rescuers...))
	return u
}

// crash stops an updater without letting it send anything more.
func crash(u *Updater) {
	u.abort()
	u.close()
	<-u.stopped
}

// set is a TTL, then addresses.
func (r *rig) set(name string, kind uint16) string {
	r.t.Helper()
	records, err := r.Lookup(name, kind)
	must(r.t, err)
	if len(records) == 0 {
		return ""
	}
	var fields []string
	for _, record := range records {
		fields = append(fields, dns.Field(record, 1))
	}
	slices.Sort(fields)
	return fmt.Sprint(records[0].Header().Ttl, " ", strings.Join(fields, " "))
}

func (r *rig) comesToHold(name string, kind uint16, want string) {
	r.t.Helper()
	testbed.Eventually(r.t, patience, func() error {
		if got := r.set(name, kind); got != want {
			return fmt.Errorf("%s has %q, want %q", name, got, want)
		}
		return nil
	})
}

func (r *rig) newsComesToHold(want string) {
	r.t.Helper()
	r.comesToHold("news.example", dns.TypeA, want)
}

func (r *rig) newsHolds(want string) {
	r.t.Helper()
	if got := r.set("news.example", dns.TypeA); got != want {
		r.t.Fatalf("news.example has %q, want %q", got, want)
	}
}

func (r *rig) serial() uint32 {
	r.t.Helper()
	records, err := r.Lookup("example", dns.TypeSOA)
	must(r.t, err)
	return records[0].(*dns.SOA).Serial
}

// comesToSay waits for an error with the text, or for none if that is empty.
func comesToSay(t *testing.T, u *Updater, text string) {
	t.Helper()
	testbed.Eventually(t, patience, func() error {
		if err := u.Err(); (err == nil) != (text == "") || !strings.Contains(fmt.Sprint(err), text) {
			return fmt.Errorf("want %q, got: %w", text, err)
		}
		return nil
	})
}

// relay stands between the updater and BIND.
type relay struct {
	server string
	// fault handles each update. It returns the reply to deliver, or nil to hang up.
	fault atomic.Pointer[func(update []byte) []byte]
}

func (r *rig) relay(fault func(via *relay, update []byte) []byte) *relay {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(r.t, err)
	via := &relay{server: r.Addr}
	via.fault.Store(new(func(update []byte) []byte { return fault(via, update) }))
	var running sync.WaitGroup
	r.t.Cleanup(func() { listener.Close(); running.Wait() })
	running.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			running.Go(func() { via.serve(&dns.Conn{Conn: conn}) })
		}
	})
	r.options.Server = listener.Addr().String()
	return via
}

func (v *relay) mend() { v.fault.Store(new(v.pass)) }

func (v *relay) serve(conn *dns.Conn) {
	defer conn.Close()
	request, err := conn.ReadMsgHeader(nil)
	if err != nil {
		return
	}
	handle := v.pass
	if request[2]>>3 == dns.OpcodeUpdate {
		handle = *v.fault.Load()
	}
	if reply := handle(request); reply != nil {
		_, _ = conn.Write(reply)
	}
}

func (v *relay) pass(request []byte) []byte {
	conn, err := dns.Dial("tcp", v.server)
	if err != nil {
		return nil
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(patience))
	_, _ = conn.Write(request)
	reply, _ := conn.ReadMsgHeader(nil)
	return reply
}
