package dnsupdate

import (
	"strings"
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/internal/servers"
	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

func TestCheckPassesAndChangesNothing(t *testing.T) {
	r := newRig(t, "far 10 AAAA 2001:db8::9\nzero 10 A 0.0.0.0\nzero 10 A 203.0.113.1",
		servers.Zone{Name: "shop.example", Records: "@ 30 A 203.0.113.1", Policy: "grant dotslash name shop.example A AAAA;"})
	before := r.serial()
	for names, want := range map[string]string{
		"shop.example zero.example": `the key "dotslash" may update example, shop.example`,
		"news.example":              `the key "dotslash" may update example; news.example has a long TTL, so visitors may take 5m0s to find rescuers`,
		"far.example":               `the key "dotslash" may update example; far.example does not lead to this node's address, 203.0.113.1`,
	} {
		r.options.Names = strings.Fields(names)
		if got, err := Check(t.Context(), r.options); got != want || err != nil {
			t.Errorf("%s: got %q, %v", names, got, err)
		}
	}
	if r.serial() != before {
		t.Error("the zone changed")
	}
}

func TestCheckNamesTheCause(t *testing.T) {
	r := newRig(t, "alias CNAME news\nout CNAME elsewhere.invalid.\n*.wild A 203.0.113.1\nmail TXT only\nchild NS ns.invalid.",
		servers.Zone{Name: "four.test", Records: "@ A 203.0.113.1\n@ AAAA 2001:db8::1", Policy: "grant dotslash zonesub A;"})
	named := func(name string) func(*Options) { return func(o *Options) { o.Names = []string{"news.example", name} } }
	keyed := func(name, algorithm string) func(*Options) {
		text, err := servers.TSIGKey(name, algorithm)
		must(t, err)
		key, err := ParseKey(text)
		must(t, err)
		return func(o *Options) { o.Key = key }
	}
	for _, c := range []struct {
		change func(*Options)
		says   string
	}{
		{keyed("other", "hmac-sha256"), `knows no key "other" with that algorithm (BADKEY)`},
		{keyed("dotslash", "hmac-sha512"), "BADKEY"},
		{keyed("dotslash", "hmac-sha256"), "BADSIG"},
		{named("four.test"), `four.test: AAAA: ` + r.Addr + ` does not let the key "dotslash" update it (REFUSED)`},
		{named("alias.example"), "alias.example: the name is a CNAME for news.example"},
		{named("out.example"), "a CNAME for elsewhere.invalid"},
		{named("a.wild.example"), "only a wildcard"},
		{named("mail.example"), "no A or AAAA record of its own"},
		{named("absent.example"), "no A or AAAA record of its own"},
		{named("www.child.example"), "is not authoritative"},
		{named("other.test"), "answers a query with REFUSED"},
		{named("*.example"), "is not a name"},
		{func(o *Options) { o.Server = testbed.FreeAddr(t, "127.0.0.1") }, "connection refused"},
		{func(o *Options) { o.Server = "127.0.0.1" }, "is not host:port"},
		{func(o *Options) { o.Names = nil }, "1 to 200 host names"},
		{func(o *Options) { o.Key = Key{} }, "needs a TSIG key"},
		{func(o *Options) { o.StateDir = "" }, "needs a state directory"},
		{func(o *Options) { o.TTL = -time.Second }, "between 0s and 24h"},
	} {
		o := r.options
		c.change(&o)
		if _, err := Check(t.Context(), o); err == nil || !strings.Contains(err.Error(), c.says) {
			t.Errorf("want %q, got: %v", c.says, err)
		}
	}
}

func TestClocksMayDifferByAMinuteButNotByTen(t *testing.T) {
	r := newRig(t, "")
	for skew, works := range map[time.Duration]bool{time.Minute: true, -time.Minute: true, 10 * time.Minute: false, -10 * time.Minute: false} {
		c := newClient(r.options)
		c.now = func() time.Time { return time.Now().Add(skew) }
		err := (&finding{name: "news.example."}).examine(t.Context(), c, r.options)
		if (err == nil) != works || !works && !strings.Contains(err.Error(), "BADTIME") {
			t.Errorf("%v apart: %v", skew, err)
		}
	}
}
