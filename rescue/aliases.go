package rescue

import (
	"fmt"

	"golang.org/x/net/publicsuffix"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/wire"
)

// maxAliasDomain leaves room for an alias's own label in a name of 253 bytes.
const maxAliasDomain = 200

// CheckAliasDomain reports why domain cannot hold aliases beside a site with these names. An
// alias runs another site's scripts, so it must share no cookie scope with the node's own site.
func CheckAliasDomain(domain string, hostnames []string) error {
	if domain == "" {
		return nil
	}
	domain = wire.Normalize(domain)
	if err := wire.CheckHost(domain); err != nil {
		return err
	}
	if wire.IsAddress(domain) || len(domain) > maxAliasDomain {
		return fmt.Errorf("%q is not a domain name of at most %d bytes", domain, maxAliasDomain)
	}
	for _, host := range hostnames {
		host = wire.Normalize(host)
		if wire.Within(host, domain) || cookieScope(host) == cookieScope("alias."+domain) {
			return fmt.Errorf("aliases under %s could share cookies with %s; use a separately registered domain", domain, host)
		}
	}
	return nil
}

// cookieScope is the widest domain for which host may set a cookie.
func cookieScope(host string) string {
	if scope, err := publicsuffix.EffectiveTLDPlusOne(host); err == nil {
		return scope
	}
	return host
}
