package lab

import (
	"context"
	"net/netip"
	"os"
	"path/filepath"

	"github.com/pelletier/go-toml/v2"
	"golang.org/x/sync/errgroup"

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
		if *port, err = freePort(ips...); err != nil {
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
	if err := c.startStores(ctx); err != nil {
		return err
	}
	// Under a small quota a host takes a second to start, nearly all of it waiting.
	var rescuers errgroup.Group
	for _, h := range c.hosts[1:] {
		rescuers.Go(func() error { return c.startHost(ctx, h, c.standbyDSN(h), c.rescuerConfig(h)) })
	}
	if err := rescuers.Wait(); err != nil {
		return err
	}
	origin := c.hosts[0]
	return c.startHost(ctx, origin, c.driverDSN(origin, c.lab.mariadb.Addr), c.originConfig(origin))
}

func (c *community) startHost(ctx context.Context, h *host, dsn string, settings config) error {
	if err := h.startApp(ctx, h.at(c.appPort), "dotslash", dsn); err != nil {
		return err
	}
	return h.startSidecar(ctx, settings)
}

func (c *community) driverDSN(h *host, database string) string {
	return appDSN(database) + "?dotslashAdmin=" + h.at(c.adminPort)
}

func (c *community) standbyDSN(h *host) string {
	if c.plan.DirectSQL {
		return c.driverDSN(h, c.lab.mariadb.Addr) + "&dotslashOrigin=" + originName
	}
	return c.driverDSN(h, h.at(c.sqlPort))
}

func (c *community) startStores(ctx context.Context) (err error) {
	switch c.plan.Store {
	case Colocated:
		for _, h := range c.hosts {
			if h.store, err = h.startMemcached(ctx); err != nil {
				return err
			}
		}
	case AtOrigin:
		// Whoever reaches a memcached can forge results, so other operators are not given this one.
		return c.startCacheHost(ctx, c.hosts[:1])
	case Shared:
		return c.startCacheHost(ctx, c.hosts)
	}
	return nil
}

func (c *community) startCacheHost(ctx context.Context, users []*host) error {
	cacheHost, err := c.lab.newHost("memcached", c.lab.options.CacheCores, c.hosts[0].ip)
	if err != nil {
		return err
	}
	c.cacheHost = cacheHost
	c.undo.add(cacheHost.close)
	store, err := cacheHost.startMemcached(ctx, "-m", "1024")
	for _, h := range users {
		h.store = store
	}
	return err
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
