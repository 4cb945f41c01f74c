package dnsupdate

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/dotslash-sidecar/dotslash/internal/servers"
)

func TestRescuersComeAndGoInEveryNameZoneAndFamily(t *testing.T) {
	r := newRig(t, "news AAAA 2001:db8::1\nnews TXT kept", servers.Zone{Name: "shop.example", Records: "@ 5 A 203.0.113.1\n@ 60 AAAA 2001:db8::1"})
	r.options.Names = []string{"News.Example", "news.example.", "shop.example", "203.0.113.1"}
	u := r.start("203.0.113.2", "::ffff:203.0.113.3", "2001:db8::2", "0.0.0.0")
	r.newsComesToHold("10 203.0.113.1 203.0.113.2 203.0.113.3")
	r.comesToHold("news.example", dns.TypeAAAA, "10 2001:db8::1 2001:db8::2")
	r.comesToHold("shop.example", dns.TypeA, "5 203.0.113.1 203.0.113.2 203.0.113.3")
	r.comesToHold("shop.example", dns.TypeAAAA, "10 2001:db8::1 2001:db8::2")

	u.Set(addrs("203.0.113.4", "203.0.113.3"))
	r.newsComesToHold("10 203.0.113.1 203.0.113.3 203.0.113.4")
	r.comesToHold("news.example", dns.TypeAAAA, "300 2001:db8::1")
	r.comesToHold("shop.example", dns.TypeAAAA, "60 2001:db8::1")

	before := r.serial()
	for range 100 {
		u.Set(addrs("203.0.113.3", "203.0.113.4", "203.0.113.3"))
	}
	must(t, u.Close(t.Context()))
	must(t, u.Close(t.Context()))
	r.newsHolds(calm)
	r.comesToHold("shop.example", dns.TypeA, "5 203.0.113.1")
	r.comesToHold("news.example", dns.TypeTXT, "300 kept")
	if updates := r.serial() - before; updates != 1 {
		t.Errorf("repeats and Close made %d updates", updates)
	}
	if _, err := os.Stat(filepath.Join(r.options.StateDir, journalName)); !os.IsNotExist(err) {
		t.Errorf("the journal outlasts our records: %v", err)
	}
}

func TestAnAddressThatTheOperatorHadStays(t *testing.T) {
	r := newRig(t, "news A 203.0.113.2")
	u := r.start("203.0.113.2", "203.0.113.3")
	r.newsComesToHold("10 203.0.113.1 203.0.113.2 203.0.113.3")
	u.Set(addrs("203.0.113.2"))
	r.newsComesToHold("300 203.0.113.1 203.0.113.2")
	must(t, u.Close(t.Context()))
	r.newsHolds("300 203.0.113.1 203.0.113.2")
}

func TestTheOperatorsEditsAreKept(t *testing.T) {
	r := newRig(t, "")
	u := r.start("203.0.113.2")
	r.newsComesToHold("10 203.0.113.1 203.0.113.2")
	must(t, r.Edit("example", "add news.example. 900 A 203.0.113.9", "delete news.example. A 203.0.113.1", "delete news.example. A 203.0.113.2"))
	r.newsComesToHold("10 203.0.113.2 203.0.113.9")
	must(t, u.Close(t.Context()))
	r.newsHolds("900 203.0.113.9")
}

func TestAnEditBetweenOurReadAndOurUpdateIsKept(t *testing.T) {
	r := newRig(t, "")
	r.relay(func(via *relay, update []byte) []byte {
		via.mend()
		if err := r.Edit("example", "add news.example. 300 A 203.0.113.2"); err != nil {
			t.Error(err)
		}
		return via.pass(update)
	})
	u := r.start("203.0.113.2", "203.0.113.3")
	r.newsComesToHold("10 203.0.113.1 203.0.113.2 203.0.113.3")
	must(t, u.Close(t.Context()))
	r.newsHolds("300 203.0.113.1 203.0.113.2")
}

func TestRescuersAreNeverAFamilysOnlyAddresses(t *testing.T) {
	r := newRig(t, "")
	u := r.start("2001:db8::2", "203.0.113.2")
	comesToSay(t, u, "news.example AAAA: the name has no AAAA record of its own")
	r.newsHolds("10 203.0.113.1 203.0.113.2")
	r.comesToHold("news.example", dns.TypeAAAA, "")
	must(t, r.Edit("example", "delete news.example. A 203.0.113.1"))
	r.newsComesToHold("")
	must(t, u.Close(t.Context()))
}

func TestANameThatCannotBeUpdatedIsLeftAloneAndHoldsUpNoOther(t *testing.T) {
	r := newRig(t, "alias CNAME news\n*.wild A 203.0.113.1",
		servers.Zone{Name: "locked.test", Records: "@ A 203.0.113.1", Policy: "grant dotslash zonesub TXT;"})
	r.options.Names = []string{"alias.example", "a.wild.example", "locked.test", "absent.example", "news.example", "other.test"}
	before := r.serial()
	u := r.start("203.0.113.2")
	comesToSay(t, u, "(and 4 more)")
	r.newsHolds("10 203.0.113.1 203.0.113.2")
	must(t, u.Close(t.Context()))
	if updates := r.serial() - before; updates != 2 {
		t.Errorf("%d updates, want one to add and one to remove", updates)
	}
	if held, err := readJournal(r.options.StateDir); len(held) != 0 || err != nil {
		t.Errorf("still claimed: %v, %v", held, err)
	}
}

func TestTheMostNamesAndRescuers(t *testing.T) {
	var names, records []string
	for i := range maxNames {
		names, records = append(names, fmt.Sprintf("n%d.example", i)), append(records, fmt.Sprintf("n%d A 203.0.113.1", i))
	}
	r := newRig(t, strings.Join(records, "\n"))
	r.options.Names = names
	var rescuers []netip.Addr
	want := "10 203.0.113.1"
	for i := range byte(64) {
		rescuers = append(rescuers, netip.AddrFrom4([4]byte{203, 0, 113, 100 + i}))
		if i < maxAdded {
			want += " " + rescuers[i].String()
		}
	}
	u := r.start()
	u.Set(rescuers)
	for _, name := range names {
		r.comesToHold(name, dns.TypeA, want)
	}
	u.Set(nil)
	for _, name := range names {
		r.comesToHold(name, dns.TypeA, calm)
	}
}

func TestTheManualsPolicyIsEnough(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/dns.md")
	must(t, err)
	_, policy, _ := strings.Cut(string(manual), "update-policy {")
	policy, _, found := strings.Cut(policy, "}")
	if !found {
		t.Fatal("the manual has no policy")
	}
	r := newRig(t, "", servers.Zone{Name: "news.example", Records: "www A 203.0.113.1", Policy: policy})
	r.options.Names = []string{"www.news.example"}
	u := r.start("203.0.113.2")
	r.comesToHold("www.news.example", dns.TypeA, "10 203.0.113.1 203.0.113.2")
	must(t, u.Close(t.Context()))
	r.comesToHold("www.news.example", dns.TypeA, calm)
}
