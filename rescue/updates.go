package rescue

import (
	"context"
	"log/slog"
	"time"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/dnsupdate"
)

// DNSUpdates say how rescuers are added to the operator's own DNS server, by RFC 2136.
type DNSUpdates struct {
	Server   string
	KeyFile  []byte // as tsig-keygen prints it
	StateDir string
}

// Validate reports what is wrong with the key.
func (u *DNSUpdates) Validate() error {
	_, err := dnsupdate.ParseKey(u.KeyFile)
	return err
}

// Check proves that the site's names may be updated, and changes nothing.
func (u *DNSUpdates) Check(ctx context.Context, site Site, ttl time.Duration) (detail string, err error) {
	options, err := u.options(site, ttl, slog.New(slog.DiscardHandler))
	if err != nil {
		return "", err
	}
	return dnsupdate.Check(ctx, options)
}

func (u *DNSUpdates) options(site Site, ttl time.Duration, logger *slog.Logger) (dnsupdate.Options, error) {
	key, err := dnsupdate.ParseKey(u.KeyFile)
	return dnsupdate.Options{
		Server: u.Server, Key: key, Names: site.Hostnames, Origin: site.Address, TTL: ttl, StateDir: u.StateDir, Logger: logger,
	}, err
}

func (n *Node) startUpdates() error {
	o := &n.options
	options, err := o.DNSUpdates.options(Site{Hostnames: n.config.Site.Hostnames, Address: n.config.Address}, o.DNSTTL, o.Logger)
	if err == nil {
		n.updater, err = dnsupdate.Start(options)
	}
	return err
}
