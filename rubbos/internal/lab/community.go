package lab

import (
	"context"
	"net/netip"
	"os"
	"path/filepath"
	"slices"

	"github.com/pelletier/go-toml/v2"

	"github.com/dotslash-sidecar/dotslash/rubbos/internal/nodes"
)

const (
	configFile = "dotslash.toml"
	keyFile    = "community.key"
)

// community sets up a cluster's sidecars as their operators would. Each service has the same port
// on every host, as DNS steering needs for the front.
type community struct {
	*Cluster
	plan         Plan
	fingerprints []string // in the order of the hosts

	frontPort, appPort, adminPort, peerPort, dnsPort, sqlPort uint16
}

func newCommunity(ctx context.Context, cluster *Cluster, plan Plan) (c *community, err error) {
	c = &community{Cluster: cluster, plan: plan}
	var ips []netip.Addr
	for _, h := range c.hosts {
		ips = append(ips, h.ip)
	}
	for _, port := range []*uint16{&c.frontPort, &c.appPort, &c.adminPort, &c.peerPort, &c.dnsPort, &c.sqlPort} {
		if *port, err = c.lab.ports.take(ips...); err != nil {
			return nil, err
		}
	}
	return c, c.makeKeys(ctx)
}

func (c *community) makeKeys(ctx context.Context) error {
	key, err := c.hosts[0].dotslash(ctx, "keygen")
	if err != nil {
		return err
	}
	for _, h := range c.hosts {
		if err := os.WriteFile(filepath.Join(h.dir, keyFile), []byte(key+"\n"), 0o600); err != nil {
			return err
		}
		if err := h.writeConfig(config{StateDir: h.dir}); err != nil {
			return err
		}
		fingerprint, err := h.dotslash(ctx, "fingerprint", "-c", configFile)
		if err != nil {
			return err
		}
		c.fingerprints = append(c.fingerprints, fingerprint)
	}
	return nil
}

// start brings up the origin last, so that it finds its peers at its first look.
func (c *community) start(ctx context.Context) error {
	for i, h := range slices.Backward(c.hosts) {
		database, configure := h.at(c.sqlPort), c.rescuerConfig
		if i == 0 {
			database, configure = c.lab.mariadb.Addr, c.originConfig
		}
		if err := h.startApp(ctx, h.at(c.appPort), "dotslash", appDSN(database)+"?dotslashAdmin="+h.at(c.adminPort)); err != nil {
			return err
		}
		if err := h.startSidecar(ctx, configure(h)); err != nil {
			return err
		}
	}
	return nil
}

func (h *host) startSidecar(ctx context.Context, settings config) (err error) {
	if err := h.writeConfig(settings); err != nil {
		return err
	}
	if h.sidecar, err = h.start(ctx, h.options.Dotslash, "run", "-c", configFile); err != nil {
		return err
	}
	return h.sidecar.Await(ctx, func() error {
		_, err := nodes.Read(ctx, settings.Admin.Listen)
		return err
	})
}

func (h *host) writeConfig(settings config) error {
	text, err := toml.Marshal(settings)
	if err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(h.dir, configFile), text, 0o600)
}
