// Package config reads a node's settings from a file, the environment and --set, and says where
// each mistake in them is.
package config

import (
	"crypto/tls"
	"net/netip"
	"net/url"
	"time"

	"github.com/dotslash-sidecar/dotslash/cachedriver"
	"github.com/dotslash-sidecar/dotslash/loadmon"
	"github.com/dotslash-sidecar/dotslash/rescue"
)

// Config is every setting of a node. A key is one tagged field here, and a row in
// docs/configuration.md. The tags are:
//
//	key      its name
//	default  its value when nobody gives one
//	as       the form of a string: see normalize
//	oneof    the words that it accepts
//	min, max the bounds of a number, size or duration
//	live     present if SIGHUP applies a change
type Config struct {
	Version  int    `key:"version" default:"1" min:"1"`
	Name     string `key:"name" as:"name"`
	StateDir string `key:"state_dir" as:"path"`

	HTTP    HTTP    `key:"http"`
	MySQL   MySQL   `key:"mysql"`
	Queries Queries `key:"queries"`
	Pages   Pages   `key:"pages"`
	Load    Load    `key:"load"`
	Peers   Peers   `key:"peers"`
	Rescue  Rescue  `key:"rescue"`
	Replica Replica `key:"replica"`
	Sandbox Sandbox `key:"sandbox"`
	DNS     DNS     `key:"dns"`
	Admin   Admin   `key:"admin"`
	Log     Log     `key:"log"`
	Webhook Webhook `key:"webhook"`

	// File is the path that was read, or empty if there was none.
	File string
	// Warnings describe settings that are accepted, but have no effect or keep a part from working.
	Warnings []string

	places map[string]place
	text   Secret // of the file
}

// HTTP is the front that visitors reach.
type HTTP struct {
	Listen         string         `key:"listen" as:"listen"`
	TLSListen      string         `key:"tls_listen" as:"listen"`
	TLSCerts       []string       `key:"tls_cert" as:"path"`
	TLSKeys        Sequence       `key:"tls_key" as:"path"`
	Upstream       *url.URL       `key:"upstream"`
	Hostnames      []string       `key:"hostnames" as:"hostname"`
	Address        netip.Addr     `key:"address"`
	TrustedProxies []netip.Prefix `key:"trusted_proxies"`
	// Where visitors connect, if a proxy or NAT stands before us. Zero is the port of Listen, or 443 with HTTPS.
	PublicPort int  `key:"public_port" default:"0" min:"0" max:"65535"`
	HTTPS      bool `key:"https" default:"false"`
	// Reloads a second, per site, that may pass the caches under load. Each costs a full rendering.
	BypassBudget   float64 `key:"bypass_budget" default:"5" min:"0" max:"1000000" live:""`
	MaxConnections int     `key:"max_connections" default:"20000" min:"1"`
	// How long a stopping node waits for requests and SQL connections. Longer loses fewer.
	Drain time.Duration `key:"drain" default:"30s" min:"0s" live:""`
}

// MySQL is the site's database.
type MySQL struct {
	Listen        string `key:"listen" as:"listen-or-socket"`
	Upstream      string `key:"upstream" as:"database"`
	SchemaDSN     Secret `key:"schema_dsn" as:"dsn"`
	SchemaDSNFile string `key:"schema_dsn_file" as:"path"`

	MaxConnections int  `key:"max_connections" default:"10000" min:"1"`
	ProxyProtocol  bool `key:"proxy_protocol" default:"false"`
	// What of the sidecar's own a client's login may rest on.
	Lend []cachedriver.Loan `key:"lend" oneof:"address tls os-user"`

	TLSCert     string `key:"tls_cert" as:"path"`
	TLSKey      string `key:"tls_key" as:"path"`
	UpstreamTLS bool   `key:"upstream_tls" default:"false"`
	UpstreamCA  string `key:"upstream_ca" as:"path"`

	toClients, toUpstream *tls.Config
}

// Queries is the query cache.
type Queries struct {
	Mode           Mode                       `key:"mode" default:"auto" oneof:"auto on off" live:""`
	TTL            time.Duration              `key:"ttl" default:"60s" min:"1ms" live:""`
	Invalidation   cachedriver.Invalidation   `key:"invalidation" default:"local" oneof:"off local strong" live:""`
	Precision      cachedriver.Precision      `key:"precision" default:"row" oneof:"row column table" live:""`
	Memcached      []string                   `key:"memcached" as:"memcached"`
	Memory         Bytes                      `key:"memory" default:"200MB" min:"1MB"`
	InTransactions cachedriver.InTransactions `key:"in_transactions" default:"never" oneof:"never until-write" live:""`
	Group          []string                   `key:"group" as:"peer"`
	Binlog         bool                       `key:"binlog" default:"false"`
	Semantic       bool                       `key:"semantic" default:"false" live:""`
	// How long past its TTL a result may answer while the database is down or saturated. Zero is never.
	StaleIfError time.Duration `key:"stale_if_error" default:"0s" min:"0s" live:""`
}

// Pages is the page cache.
type Pages struct {
	Mode Mode `key:"mode" default:"auto" oneof:"auto on off" live:""`
	// The life of anonymous pages that state none. Zero leaves them uncached.
	DefaultTTL time.Duration `key:"default_ttl" default:"0s" min:"0s" live:""`
	Memory     Bytes         `key:"memory" default:"200MB" min:"1MB"`
	Preset     string        `key:"preset" as:"preset" live:""`
	ESI        bool          `key:"esi" default:"false" live:""`
	// How stale a page may be served. Longer spares the app more under a stream of writes.
	Grace          time.Duration `key:"grace" default:"0s" min:"0s" max:"1h" live:""`
	IgnoreTables   []string      `key:"ignore_tables" as:"table" live:""`
	IgnoreCookies  []string      `key:"ignore_cookies" as:"cookie" live:""`
	DropParameters []string      `key:"drop_parameters" default:"utm_*, fbclid, gclid, gbraid, wbraid, dclid, msclkid, twclid, ttclid, igshid, mc_cid, mc_eid, _ga, _gl" live:""`
	Rules          []Rule        `key:"rule" live:""`
}

// Load says what is measured, and when it is too much.
type Load struct {
	Lower Fraction `key:"lower" default:"0.50"`
	Upper Fraction `key:"upper" default:"0.75"`
	// Calm before each step down. Shorter restores freshness sooner but risks flapping.
	Hold          time.Duration `key:"hold" default:"30s" min:"0s"`
	CPU           loadmon.CPU   `key:"cpu" default:"host"`
	Cores         float64       `key:"cores" default:"0" min:"0"`
	NetworkMbps   float64       `key:"network_mbps" default:"0" min:"0"`
	DatabaseWaits float64       `key:"database_waits" default:"4" min:"0.01"`
}

// Peers is the community of nodes that help each other.
type Peers struct {
	Listen     string   `key:"listen" as:"listen"`
	KeyFile    string   `key:"key_file" as:"path"`
	MDNS       bool     `key:"mdns" default:"true"`
	Static     []string `key:"static" as:"peer"`
	Pools      []string `key:"pools" as:"peer"`
	Interfaces []string `key:"interfaces"`
	// Where peers are published by unicast DNS-SD, and whom to ask. Empty is the system's resolver.
	Domain   string `key:"domain" as:"hostname"`
	Resolver string `key:"resolver" as:"nameserver"`

	// Key is what KeyFile holds.
	Key rescue.Key
}

// Rescue says how this node lends and borrows capacity.
type Rescue struct {
	Offer       bool                 `key:"offer" default:"true"`
	Steering    []string             `key:"steering" default:"dns, redirect" oneof:"dns redirect forward"`
	AliasDomain string               `key:"alias_domain" as:"hostname"`
	Trusted     []rescue.Fingerprint `key:"trusted" as:"fingerprint"`
	SQLUsers    []string             `key:"sql_users"`
	Standbys    []Standby            `key:"standby"`
}

// Standby is a copy of another node's app that this node's operator runs.
type Standby struct {
	Origin      string   `key:"origin" as:"name"`
	Upstream    *url.URL `key:"upstream"`
	MySQLListen string   `key:"mysql_listen" as:"listen-or-socket"`
}

// DNS is the authoritative server for the site's names: ours, or the operator's own.
type DNS struct {
	Listen string `key:"listen" as:"listen"`
	// Shorter steers and releases visitors sooner but brings more queries.
	TTL time.Duration `key:"ttl" default:"10s" min:"1s" max:"24h"`

	UpdateServer  string `key:"update_server" as:"nameserver"`
	UpdateKeyFile string `key:"update_key_file" as:"path"`

	// Updates is nil without UpdateServer.
	Updates *rescue.DNSUpdates
}

// Admin is the operator's port.
type Admin struct {
	Listen    string `key:"listen" default:"127.0.0.1:9900" as:"listen"`
	Token     Secret `key:"token" as:"token" live:""`
	TokenFile string `key:"token_file" as:"path" live:""`
	// The names under which a browser is asked for the token, besides addresses and localhost.
	Hostnames []string `key:"hostnames" as:"hostname" live:""`
}

// Webhook hears of each change of state.
type Webhook struct {
	URL     Secret `key:"url" as:"webhook" live:""`
	URLFile string `key:"url_file" as:"path" live:""`
}

// Log is what the node writes to standard error.
type Log struct {
	Level  string `key:"level" default:"info" oneof:"debug info warn error" live:""`
	Format string `key:"format" default:"text" oneof:"text json"`
}

// Mode says when a cache is active.
type Mode string

// The modes.
const (
	Auto Mode = "auto"
	On   Mode = "on"
	Off  Mode = "off"
)

// Bytes is an amount of memory.
type Bytes int64

// Fraction is a share of a capacity, above 0 and below 1.
type Fraction float64
