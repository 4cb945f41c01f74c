package rescue

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/machine"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/wire"
)

// machineConfig checks the options and restates them for the state machine.
func (o *Options) machineConfig() (machine.Config, error) {
	if !(o.Lower >= 0 && o.Lower < o.Upper) || o.Hold < 0 || o.DNSTTL < 0 {
		return machine.Config{}, errors.New("the lower threshold must be below the upper, and no duration negative")
	}
	if err := CheckAliasDomain(o.AliasDomain, o.Site.Hostnames); err != nil {
		return machine.Config{}, err
	}
	connected := o.Peers != nil && o.Site.Port != 0
	config := machine.Config{
		Lower: o.Lower, Upper: o.Upper, Hold: o.Hold,
		HasSite: o.Pages != nil, Parameters: wire.Parameters(o.Parameters),
		DNS: connected && o.SteerDNS, Redirect: connected && o.SteerRedirect, Forward: connected && o.Forward != nil,
		// Browsers and resolvers keep an address well past its TTL.
		Linger: min(time.Minute+3*min(o.DNSTTL, wire.MaxLinger), wire.MaxLinger),
		Offers: connected && o.Welcome != nil, AliasDomain: wire.Normalize(o.AliasDomain),
	}
	o.describeSite(&config)
	if !connected {
		return config, nil
	}
	return config, config.Site.Check()
}

func (o *Options) describeSite(config *machine.Config) {
	if address := o.Site.Address.Unmap().WithZone(""); !address.IsUnspecified() {
		config.Address = address
	}
	site := wire.Site{Name: o.Name, Home: wire.Endpoint{HTTPS: o.Site.HTTPS, Port: o.Site.Port}}
	for _, host := range o.Site.Hostnames {
		host = wire.Normalize(strings.Trim(host, "[]"))
		if site.Home.Host == "" {
			site.Home.Host = host
		}
		if wire.IsAddress(host) {
			config.KnownByAddress = true
		} else if !slices.Contains(site.Hostnames, host) {
			site.Hostnames = append(site.Hostnames, host)
		}
	}
	if site.Home.Host == "" {
		config.KnownByAddress = true
		site.Home.Host = "localhost"
		if config.Address.IsValid() {
			site.Home.Host = config.Address.String()
		} else {
			config.Redirect = false // there is no name to send visitors back to
		}
	}
	config.Site = site
}
