package config

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/url"
	"slices"

	"github.com/dotslash-sidecar/dotslash/cachedriver"
	"github.com/dotslash-sidecar/dotslash/rescue"
)

const noStateDir = "state_dir is needed for this node's key, since HOME is not set"

// crossCheck finds the mistakes that no value shows by itself.
func (l *loader) crossCheck() {
	c := l.config
	l.require(c.Load.Lower < c.Load.Upper, fmt.Sprintf("load.lower (%v) must be below load.upper (%v)", c.Load.Lower, c.Load.Upper), "load.lower", "load.upper")
	l.readSecrets()
	l.require(listenIP(c.Admin.Listen).IsLoopback() || c.Admin.Token != "",
		`admin.listen must be on loopback, as in "127.0.0.1:9900", unless admin.token or admin.token_file is set`, "admin.listen", "admin.token", "admin.token_file")
	l.require(c.HTTP.Listen == "" || c.HTTP.Upstream != nil || c.Peers.Listen != "", "http.listen needs http.upstream, the URL of the site's app", "http.listen", "http.upstream", "peers.listen")
	l.require(c.HTTP.TLSListen == "" || c.HTTP.Upstream != nil || c.Peers.Listen != "", "http.tls_listen needs http.upstream, the URL of the site's app", "http.tls_listen", "http.upstream", "peers.listen")
	l.require(c.MySQL.Listen == "" || c.MySQL.Upstream != "", "mysql.listen needs mysql.upstream, the database's address", "mysql.listen", "mysql.upstream")
	l.require(!c.Queries.Binlog || c.MySQL.SchemaDSN != "", "queries.binlog needs mysql.schema_dsn, whose account reads the log", "queries.binlog", "mysql.schema_dsn", "mysql.schema_dsn_file")
	l.require(!c.Queries.Semantic || c.MySQL.SchemaDSN != "", "queries.semantic needs mysql.schema_dsn, whose account describes the tables", "queries.semantic", "mysql.schema_dsn", "mysql.schema_dsn_file")
	l.loadClientTLS()
	l.loadUpstreamTLS()
	l.checkFrontTLS()
	l.checkDNS()
	l.checkUpdates()
	l.checkPeers()
	l.checkGroup()
	l.checkStandbys()
	l.checkReplicas()
	l.checkPages()
	l.checkEndpoints()
	l.warnOfIdleSettings()
}

// require blames the last given of keys if a condition fails, unless one is already reported.
func (l *loader) require(holds bool, cause string, keys ...string) {
	if !holds && !slices.ContainsFunc(keys, func(key string) bool { return l.refused[key] }) {
		l.mistakes.add(l.blamed(keys...), cause)
	}
}

func (l *loader) blamed(keys ...string) place {
	last := place{source: "config"}
	for _, key := range keys {
		if at := l.config.places[key]; at.order > last.order {
			last = at
		}
	}
	return last
}

func (l *loader) checkDNS() {
	c := l.config
	if c.DNS.Listen == "" {
		return
	}
	l.require(len(c.HTTP.Hostnames) > 0, "dns.listen needs http.hostnames, the names to answer for", "dns.listen", "http.hostnames")
	l.require(c.HTTP.Address.IsValid(), "dns.listen needs http.address, the IP at which visitors reach this node", "dns.listen", "http.address", "http.listen")
}

func (l *loader) checkUpdates() {
	const server, keyFile = "dns.update_server", "dns.update_key_file"
	c := l.config
	if c.DNS.UpdateServer == "" || c.DNS.UpdateKeyFile == "" {
		l.require(c.DNS.UpdateServer == c.DNS.UpdateKeyFile, server+" and "+keyFile+` are needed together; "tsig-keygen" makes a key`, server, keyFile)
		return
	}
	l.require(c.Peers.Listen != "", server+" needs peers.listen, since it adds rescuers' addresses", server, "peers.listen")
	l.require(len(c.HTTP.Hostnames) > 0, server+" needs http.hostnames, the names to update", server, "http.hostnames")
	c.DNS.Updates = &rescue.DNSUpdates{Server: c.DNS.UpdateServer, KeyFile: l.readFile(keyFile, c.DNS.UpdateKeyFile), StateDir: c.StateDir}
	err := c.DNS.Updates.Validate()
	l.require(err == nil, fmt.Sprintf("%s: %v", keyFile, err), keyFile)
}

func (l *loader) checkPeers() {
	c := l.config
	if c.Rescue.AliasDomain != "" {
		err := rescue.CheckAliasDomain(c.Rescue.AliasDomain, c.HTTP.Hostnames)
		l.require(err == nil, fmt.Sprintf("rescue.alias_domain: %v", err), "rescue.alias_domain")
	}
	if c.Peers.Listen == "" {
		return
	}
	l.require(c.StateDir != "", noStateDir, "peers.listen", "state_dir")
	l.require(len(c.Rescue.SQLUsers) == 0 || c.MySQL.Upstream != "", "rescue.sql_users needs mysql.upstream, the database that tunnels lead to", "rescue.sql_users", "mysql.upstream")
	if c.Peers.KeyFile == "" {
		l.require(false, `peers.listen needs peers.key_file; make one with "dotslash keygen > community.key"`, "peers.listen", "peers.key_file")
		return
	}
	var err error
	c.Peers.Key, err = readKey(c.Peers.KeyFile)
	l.require(err == nil, fmt.Sprintf("peers.key_file: %v", err), "peers.key_file")
}

// readKey leaves the path out of its errors, since people paste the key itself in its place.
func (l *loader) checkGroup() {
	const maxGroup = 16
	c := l.config
	if len(c.Queries.Group) == 0 {
		return
	}
	l.require(len(c.Queries.Group) <= maxGroup, fmt.Sprintf("queries.group may have %d nodes, not %d", maxGroup, len(c.Queries.Group)), "queries.group")
	l.require(c.Queries.Invalidation == cachedriver.InvalidationStrong, `queries.group needs queries.invalidation = "strong"`, "queries.group", "queries.invalidation")
	l.require(c.Peers.Listen != "", "queries.group needs peers.listen, at which the others reach this node", "queries.group", "peers.listen")
	l.require(c.MySQL.SchemaDSN != "", "queries.group needs mysql.schema_dsn, by which it tells a dead node from one that is cut off", "queries.group", "mysql.schema_dsn", "mysql.schema_dsn_file")
}

func readKey(path string) (rescue.Key, error) {
	text, err := ReadText(path)
	if errors.Is(err, fs.ErrPermission) {
		return rescue.Key{}, errors.New("permission denied; let the node's user read the file")
	}
	if failure, unreadable := errors.AsType[*fs.PathError](err); unreadable {
		return rescue.Key{}, fmt.Errorf(`%w; copy your community's key there, or make one with "dotslash keygen > FILE" (a relative path starts at the config's directory)`, failure.Err)
	}
	if err != nil {
		return rescue.Key{}, err
	}
	return rescue.ParseKey(text)
}

func (l *loader) checkStandbys() {
	c := l.config
	for i, standby := range c.Rescue.Standbys {
		table := StandbyKey(i, "")
		needs := func(has bool, name string) {
			l.require(has, "this [[rescue.standby]] needs "+name, table, StandbyKey(i, name), standbyKey+"."+name)
		}
		needs(standby.Origin != "", "origin")
		needs(standby.Upstream != nil, "upstream")
		needs(standby.MySQLListen != "", "mysql_listen")
		first := slices.IndexFunc(c.Rescue.Standbys, func(other Standby) bool { return other.Origin == standby.Origin })
		l.require(first == i || standby.Origin == "", fmt.Sprintf("there is already a standby for %q", standby.Origin), StandbyKey(i, "origin"))
	}
	if len(c.Rescue.Standbys) > 0 {
		table := StandbyKey(0, "")
		l.require(c.Peers.Listen != "" && c.HasFront(), "a standby needs http.listen and peers.listen", table, "peers.listen", "http.listen")
		l.require(len(c.Rescue.Trusted) > 0, `a standby needs its origin's fingerprint in rescue.trusted; "dotslash fingerprint" prints it there`, table, "rescue.trusted")
	}
}

// Endpoint is an address, and the key that gave it.
type Endpoint struct{ Key, Addr string }

func (c *Config) endpoints() (listeners, upstreams []Endpoint) {
	listeners = []Endpoint{
		{"admin.listen", c.Admin.Listen}, {"http.listen", c.HTTP.Listen}, {"mysql.listen", c.MySQL.Listen},
		{"peers.listen", c.Peers.Listen}, {"dns.listen", c.DNS.Listen}, {"http.tls_listen", c.HTTP.TLSListen},
	}
	upstreams = []Endpoint{{"http.upstream", hostOf(c.HTTP.Upstream)}, {"mysql.upstream", c.MySQL.Upstream}}
	for i, standby := range c.Rescue.Standbys {
		listeners = append(listeners, Endpoint{StandbyKey(i, "mysql_listen"), standby.MySQLListen})
		upstreams = append(upstreams, Endpoint{StandbyKey(i, "upstream"), hostOf(standby.Upstream)})
	}
	for _, addr := range c.Queries.Memcached {
		upstreams = append(upstreams, Endpoint{"queries.memcached", addr})
	}
	return listeners, upstreams
}

func hostOf(u *url.URL) string {
	if u == nil {
		return ""
	}
	return u.Host
}

func (l *loader) checkEndpoints() {
	listeners, upstreams := l.config.endpoints()
	for i, a := range listeners {
		for _, b := range listeners[i+1:] {
			l.require(!clash(a.Addr, b.Addr), fmt.Sprintf("%s (%s) and %s (%s) are the same address", a.Key, a.Addr, b.Key, b.Addr), a.Key, b.Key)
		}
		for _, b := range upstreams {
			l.require(!reaches(b.Addr, a.Addr), fmt.Sprintf("%s (%s) is this node's own %s; it must name the real server", b.Key, b.Addr, a.Key), a.Key, b.Key)
		}
	}
}

func clash(a, b string) bool {
	if IsSocket(a) {
		return a == b
	}
	ipA, ipB := listenIP(a), listenIP(b)
	return samePort(a, b) && (ipA == ipB || ipA.IsUnspecified() || ipB.IsUnspecified())
}

func reaches(upstream, listen string) bool {
	if IsSocket(upstream) {
		return upstream == listen
	}
	to, on := listenIP(upstream), listenIP(listen)
	return samePort(upstream, listen) && (to == on || on.IsUnspecified() && to.IsLoopback() || to.IsUnspecified() && (on.IsLoopback() || on.IsUnspecified()))
}

func samePort(a, b string) bool {
	_, portA, _ := net.SplitHostPort(a)
	_, portB, _ := net.SplitHostPort(b)
	return portA == portB && portA != "" && portA != "0"
}

func (l *loader) warnOfIdleSettings() {
	c := l.config
	warn := func(applies bool, text string) {
		if applies {
			c.Warnings = append(c.Warnings, text)
		}
	}
	warn(c.Peers.Domain != "" && c.Peers.Listen == "", "peers.domain has no effect without peers.listen")
	warn(len(c.Peers.Pools) > 0 && c.Peers.Listen == "", "peers.pools has no effect without peers.listen")
	warn(len(c.Admin.Hostnames) > 0 && c.Admin.Token == "", "admin.hostnames has no effect without admin.token")
	warn(c.Peers.Resolver != "" && c.Peers.Domain == "" && len(c.Peers.Pools) == 0, "peers.resolver has no effect without peers.domain or peers.pools")
	warn(slices.Contains(c.Rescue.Steering, "forward") && len(c.Rescue.Trusted) == 0, "forward steering needs rescuers in rescue.trusted, with a replica or a standby")
	warn(len(c.Sandbox.Command) > 0 && !c.Rescue.Offer, "sandbox.command has no effect while rescue.offer is false")
	warn(!c.HasFront() && c.HTTP.Upstream != nil, "http.upstream has no effect without http.listen")
	warn(c.Peers.Listen == "" && (c.Peers.KeyFile != "" || len(c.Peers.Static) > 0), "peers.key_file and peers.static have no effect without peers.listen")
	warn(c.Peers.Listen != "" && !c.HasFront() && len(c.Queries.Group) == 0, "without http.listen this node neither calls for help nor lends it")
	nameless := c.Peers.Listen != "" && c.HTTP.Upstream != nil && len(c.HTTP.Hostnames) == 0
	warn(nameless && c.HTTP.Address.IsValid(),
		"http.hostnames is empty, so visitors who come by a name are never sent to rescuers, and peers cannot redirect to this node's address; list the site's public names there")
	warn(nameless && !c.HTTP.Address.IsValid(),
		"http.hostnames is empty and http.address unknown, so this node never calls for help; list the site's public names in http.hostnames, or set http.address if it has none")
	warn(c.Pages.Preset != "" && c.MySQL.Listen == "", "without mysql.listen the page cache sees no SQL, so under load an edit shows only when its page expires")
	warn(c.Pages.Preset != "" && c.MySQL.Listen != "" && c.MySQL.SchemaDSN == "", "without mysql.schema_dsn any write makes every page stale")
	warn(c.Queries.Binlog && c.Queries.Invalidation == cachedriver.InvalidationOff, `with queries.invalidation = "off", queries.binlog makes results stale only for DDL and changes of privileges`)
	warn(len(c.Rescue.Standbys) > 0 && !c.Rescue.Offer, "standbys have no effect while rescue.offer is false")
	warn(len(c.Rescue.SQLUsers) > 0 && len(c.Rescue.Trusted) == 0, "rescue.sql_users has no effect while rescue.trusted is empty")
}
