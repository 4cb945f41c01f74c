package dnsupdate

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/miekg/dns"
)

var (
	errSilent   = errors.New("no answer")
	errOvertook = errors.New("the records changed while we were updating them (NXRRSET)")
)

// unchanged marks the failure of an update that has certainly not been applied, and never will be.
type unchanged struct{ error }

func (u unchanged) Unwrap() error { return u.error }

// distrust says why a reply does not count. The library verifies a signature only if there is one,
// and never that of a NOTAUTH reply, whose cause is therefore only a hint.
func (c *client) distrust(reply *dns.Msg, unverified error) error {
	signature := reply.IsTsig()
	switch {
	case signature == nil:
		return fmt.Errorf("the reply of %s (%s) is not signed, so it is not believed", c.server, rcodeName(reply.Rcode))
	case signature.Error == dns.RcodeBadKey:
		return fmt.Errorf("%s knows no key %q with that algorithm (BADKEY); include the key's file in its configuration", c.server, c.key)
	case signature.Error == dns.RcodeBadSig:
		return fmt.Errorf("%s has another secret for the key %q (BADSIG)", c.server, c.key)
	case signature.Error == dns.RcodeBadTime || errors.Is(unverified, dns.ErrTime):
		return fmt.Errorf("the clocks of this host and %s are over %d s apart (BADTIME)", c.server, fudge)
	case reply.Rcode == dns.RcodeNotAuth:
		return fmt.Errorf("%s is not the primary server of the name's zone (NOTAUTH)", c.server)
	case unverified != nil:
		return fmt.Errorf("the reply of %s is not believed: %w", c.server, unverified)
	case !reply.Response:
		return fmt.Errorf("%s sent something other than a reply", c.server)
	}
	return nil
}

// refusal explains the code of a signed reply to an update.
func (c *client) refusal(rcode int, zone string) error {
	zone = strings.TrimSuffix(zone, ".")
	switch rcode {
	case dns.RcodeSuccess:
		return nil
	case dns.RcodeRefused:
		return unchanged{fmt.Errorf("%s does not let the key %q update it (REFUSED); grant that in the update-policy of the zone %s", c.server, c.key, zone)}
	case dns.RcodeNameError:
		return unchanged{errors.New("only a wildcard answers for the name (NXDOMAIN); give it addresses of its own")}
	case dns.RcodeNXRrset:
		return unchanged{errOvertook}
	case dns.RcodeServerFailure: // A secondary says so too when its primary's reply is late.
		return fmt.Errorf("%s failed to update the zone %s (SERVFAIL); can it write beside the zone's file?", c.server, zone)
	}
	return unchanged{fmt.Errorf("%s answers an update of the zone %s with %s", c.server, zone, rcodeName(rcode))}
}

func rcodeName(rcode int) string {
	return cmp.Or(dns.RcodeToString[rcode], "code "+strconv.Itoa(rcode))
}

// summarize keeps a status line short, though every name may have failed.
func summarize(errs []error) error {
	switch len(errs) {
	case 0:
		return nil
	case 1:
		return errs[0]
	}
	return fmt.Errorf("%w (and %d more)", errs[0], len(errs)-1)
}
