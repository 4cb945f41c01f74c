package dnsupdate

import (
	"context"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

func TestLeftoversGoAfterACrashThoughTheServerIsDownAndTheNamesHaveChanged(t *testing.T) {
	r := newRig(t, "news A 203.0.113.2")
	u := r.start("203.0.113.2", "203.0.113.3")
	r.newsComesToHold("10 203.0.113.1 203.0.113.2 203.0.113.3")
	crash(u)
	r.newsHolds("10 203.0.113.1 203.0.113.2 203.0.113.3")
	r.Kill()
	r.options.Names, r.options.TTL = []string{"other.example"}, 5*time.Second
	u = r.start()
	comesToSay(t, u, "no answer from "+r.Addr)
	must(t, r.Restart(t.Context()))
	comesToSay(t, u, "")
	r.newsHolds("300 203.0.113.1 203.0.113.2")
}

func TestASiteThatMovedToItsRescuerKeepsThatAddress(t *testing.T) {
	r := newRig(t, "")
	u := r.start("203.0.113.2")
	r.newsComesToHold("10 203.0.113.1 203.0.113.2")
	crash(u)
	must(t, r.Edit("example", "delete news.example. A 203.0.113.1"))
	r.options.Origin = netip.MustParseAddr("203.0.113.2")
	must(t, r.start().Close(t.Context()))
	r.newsHolds("300 203.0.113.2")
}

func TestTheJournalIsWrittenBeforeTheUpdateIsSent(t *testing.T) {
	r := newRig(t, "")
	running, afterPowerCut := r.options.StateDir, t.TempDir()
	r.relay(func(via *relay, update []byte) []byte {
		via.mend()
		if err := os.CopyFS(afterPowerCut, os.DirFS(running)); err != nil {
			t.Error(err)
		}
		return via.pass(update)
	})
	u := r.start("203.0.113.2")
	r.newsComesToHold("10 203.0.113.1 203.0.113.2")
	crash(u)
	r.options.StateDir = afterPowerCut
	r.start()
	r.newsComesToHold(calm)
}

func TestAnUpdateWhoseReplyWasLostIsUndone(t *testing.T) {
	r := newRig(t, "")
	r.relay(func(via *relay, update []byte) []byte {
		via.pass(update)
		return nil
	})
	u := r.start("203.0.113.2")
	r.newsComesToHold("10 203.0.113.1 203.0.113.2")
	u.Set(nil)
	r.newsComesToHold(calm)
	comesToSay(t, u, "")
}

// We give up on an update, find the zone clean and restart. Only then does the server apply it.
func TestAnUpdateThatArrivesLateIsUndone(t *testing.T) {
	r := newRig(t, "")
	delayed := make(chan []byte, 1)
	via := r.relay(func(_ *relay, update []byte) []byte {
		select {
		case delayed <- update:
		default:
		}
		return nil
	})
	u := r.start("203.0.113.2")
	comesToSay(t, u, "no answer")
	must(t, u.Close(t.Context()))
	via.mend()
	must(t, r.start().Close(t.Context()))
	via.pass(<-delayed)
	r.newsHolds("10 203.0.113.1 203.0.113.2")
	r.start()
	r.newsComesToHold(calm)
}

func TestRepliesWithoutTheRightSignatureAreNotBelieved(t *testing.T) {
	r := newRig(t, "")
	for complaint, sign := range map[string]func(reply *dns.Msg, request *dns.TSIG) ([]byte, error){
		"is not signed": func(reply *dns.Msg, _ *dns.TSIG) ([]byte, error) { return reply.Pack() },
		"bad signature": func(reply *dns.Msg, request *dns.TSIG) ([]byte, error) {
			packed, _, err := dns.TsigGenerate(reply.SetTsig(request.Hdr.Name, request.Algorithm, fudge, 0), "b3RoZXI=", request.MAC, false)
			return packed, err
		},
	} {
		r.relay(func(_ *relay, packed []byte) []byte {
			var update dns.Msg
			err := update.Unpack(packed)
			if err == nil {
				packed, err = sign(new(dns.Msg).SetReply(&update), update.IsTsig())
			}
			if err != nil {
				t.Error(err)
			}
			return packed
		})
		u := r.start("203.0.113.2")
		comesToSay(t, u, complaint)
		crash(u)
	}
}

func TestAFrozenServerBlocksNothing(t *testing.T) {
	r := newRig(t, "")
	u := r.start("203.0.113.2")
	r.newsComesToHold("10 203.0.113.1 203.0.113.2")
	must(t, r.Signal(syscall.SIGSTOP))
	for i := range byte(200) {
		u.Set([]netip.Addr{netip.AddrFrom4([4]byte{198, 51, 100, i})})
	}
	comesToSay(t, u, "no answer")
	u.Set(addrs("203.0.113.3"))
	must(t, r.Signal(syscall.SIGCONT))
	r.newsComesToHold("10 203.0.113.1 203.0.113.3")
	comesToSay(t, u, "")

	must(t, r.Signal(syscall.SIGSTOP))
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if err := u.Close(ctx); err == nil || !strings.Contains(err.Error(), "until the next start") {
		t.Errorf("Close: %v", err)
	}
	must(t, r.Signal(syscall.SIGCONT))
	r.start()
	r.newsComesToHold(calm)
}

func TestWithoutAWritableJournalRescuersAreOnlyRemoved(t *testing.T) {
	r := newRig(t, "")
	draft := filepath.Join(r.options.StateDir, journalName+".new")
	u := r.start("203.0.113.2", "203.0.113.3")
	r.newsComesToHold("10 203.0.113.1 203.0.113.2 203.0.113.3")
	testbed.Eventually(t, patience, func() error { return os.Mkdir(draft, 0o700) }) // The updater may be writing it.
	u.Set(addrs("203.0.113.3", "203.0.113.4"))
	r.newsComesToHold("10 203.0.113.1 203.0.113.3")
	comesToSay(t, u, "cannot note DNS records")
	must(t, os.Remove(draft))
	r.newsComesToHold("10 203.0.113.1 203.0.113.3 203.0.113.4")
}

func TestJournals(t *testing.T) {
	r := newRig(t, "news A 203.0.113.2")
	must(t, r.Edit("example", "add news.example. 10 A 203.0.113.3"))
	const first = `{"version": 1, "sets": [{"name": "news.example.", "type": "A", "original_ttl": 600, "ttl": 10,
		"added": {"203.0.113.3": "0001-01-01T00:00:00Z"}}]}`
	write := func(text string) {
		must(t, os.WriteFile(filepath.Join(r.options.StateDir, journalName), []byte(text), 0o600))
	}
	for text, complaint := range map[string]string{
		"": "is damaged", "{}": "is damaged", first[:50]: "is damaged", strings.Replace(first, `"A"`, `"NS"`, 1): "is damaged",
		`{"version": 2, "sets": "other"}`: "from a newer DotSlash",
	} {
		write(text)
		_, checked := Check(t.Context(), r.options)
		if _, err := Start(r.options); err == nil || checked == nil || !strings.Contains(err.Error(), complaint) {
			t.Errorf("%q: %v, %v", text, err, checked)
		}
	}
	write(first)
	r.start()
	r.newsComesToHold("600 203.0.113.1 203.0.113.2")
	if _, err := Start(r.options); err == nil || !strings.Contains(err.Error(), "a state directory of its own") {
		t.Errorf("a second node on the same journal: %v", err)
	}
}
