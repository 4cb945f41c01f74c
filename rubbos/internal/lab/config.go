package lab

import "path/filepath"

// config is the part of a sidecar's config file that the lab sets. The rest keeps its defaults.
type config struct {
	Name     string `toml:"name,omitempty"`
	StateDir string `toml:"state_dir"`
	HTTP     struct {
		Listen    string   `toml:"listen"`
		Upstream  string   `toml:"upstream,omitempty"`
		Hostnames []string `toml:"hostnames,omitempty"`
	} `toml:"http,omitempty"`
	MySQL struct {
		Upstream  string `toml:"upstream"`
		SchemaDSN string `toml:"schema_dsn"`
	} `toml:"mysql,omitempty"`
	Queries struct {
		Mode         Mode         `toml:"mode,omitempty"`
		TTL          string       `toml:"ttl,omitempty"`
		Invalidation Invalidation `toml:"invalidation,omitempty"`
		Precision    Precision    `toml:"precision,omitempty"`
		Semantic     bool         `toml:"semantic,omitempty"`
		Memcached    []string     `toml:"memcached,omitempty"`
	} `toml:"queries,omitempty"`
	Pages struct {
		Mode Mode `toml:"mode"`
	} `toml:"pages,omitempty"`
	Log struct {
		Format string `toml:"format"`
	} `toml:"log,omitempty"`
	Load struct {
		Hold  string  `toml:"hold,omitempty"`
		CPU   string  `toml:"cpu"`
		Cores float64 `toml:"cores"`
	} `toml:"load,omitempty"`
	Peers struct {
		Listen  string   `toml:"listen,omitempty"`
		KeyFile string   `toml:"key_file,omitempty"`
		MDNS    bool     `toml:"mdns"`
		Static  []string `toml:"static,omitempty"`
	} `toml:"peers"`
	Rescue struct {
		Trusted  []string  `toml:"trusted,omitempty"`
		SQLUsers []string  `toml:"sql_users,omitempty"`
		Standbys []standby `toml:"standby,omitempty"`
	} `toml:"rescue,omitempty"`
	DNS struct {
		Listen string `toml:"listen"`
		TTL    string `toml:"ttl,omitempty"`
	} `toml:"dns,omitempty"`
	Admin struct {
		Listen string `toml:"listen"`
	} `toml:"admin,omitempty"`
}

type standby struct {
	Origin      string `toml:"origin"`
	Upstream    string `toml:"upstream"`
	MySQLListen string `toml:"mysql_listen"`
}

func (c *community) commonConfig(h *host) config {
	settings := config{Name: h.name, StateDir: h.dir}
	settings.HTTP.Listen = h.at(c.frontPort)
	settings.Admin.Listen = h.at(c.adminPort)
	settings.Load.Hold, settings.Load.CPU, settings.Load.Cores = duration(c.plan.Hold), h.loadCPU(), h.cores
	settings.Queries.Memcached, settings.Log.Format = h.store, "json"
	if c.plan.Rescuers > 0 {
		settings.Peers.Listen, settings.Peers.KeyFile = h.at(c.peerPort), filepath.Join(h.dir, keyFile)
	}
	return settings
}

func (c *community) originConfig(h *host) config {
	settings := c.commonConfig(h)
	settings.HTTP.Upstream, settings.HTTP.Hostnames = "http://"+h.at(c.appPort), []string{siteName}
	settings.MySQL.Upstream, settings.MySQL.SchemaDSN = c.lab.mariadb.Addr, c.lab.mariadb.DSN("")
	settings.Queries.Mode, settings.Pages.Mode = c.plan.Queries, c.plan.Pages
	settings.Queries.TTL, settings.Queries.Invalidation = duration(c.plan.TTL), c.plan.Invalidation
	settings.Queries.Precision, settings.Queries.Semantic = c.plan.Precision, c.plan.Semantic
	if c.plan.Rescuers == 0 {
		return settings
	}
	settings.DNS.Listen, settings.DNS.TTL = h.at(c.dnsPort), duration(c.plan.DNSTTL)
	settings.Rescue.Trusted, settings.Rescue.SQLUsers = c.fingerprints[1:], []string{appUser}
	for _, rescuer := range c.hosts[1:] {
		settings.Peers.Static = append(settings.Peers.Static, rescuer.at(c.peerPort))
	}
	return settings
}

func (c *community) rescuerConfig(h *host) config {
	settings := c.commonConfig(h)
	settings.Rescue.Trusted = c.fingerprints[:1]
	settings.Rescue.Standbys = []standby{{Origin: originName, Upstream: "http://" + h.at(c.appPort), MySQLListen: h.at(c.sqlPort)}}
	return settings
}
