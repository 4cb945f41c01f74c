package cachedriver

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"strings"
	"time"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/catalog"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/login"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/tunnel"
)

const (
	defaultMemory         = 200 << 20
	defaultMaxConnections = 10_000
	dialLimit             = 10 * time.Second
)

// Options configure a Cache. Upstream and Tunnel may both be empty: the cache then serves drivers only.
type Options struct {
	// Upstream is the database, as host:port or a socket's path.
	Upstream string
	// SchemaDSN logs in to read tables' descriptions. Without it any write invalidates everything.
	SchemaDSN string
	// Binlog follows the binary log as SchemaDSN's account, to hear of writes that pass no Cache. With a Tunnel it does nothing.
	Binlog bool
	// Tunnel replaces Upstream and SchemaDSN on a rescuer. Its far end is the origin's ServeTunnel.
	Tunnel func(context.Context) (net.Conn, error)
	// Namespace keeps entries apart from those of other caches in one memcached. A rescuer names the
	// origin here, whose database could otherwise pass for another.
	Namespace string

	// Group has the other origins of the same database, for InvalidationStrong. It needs SchemaDSN.
	Group []string
	// DialGroup reaches one's ServeGroup.
	DialGroup func(ctx context.Context, member string) (net.Conn, error)

	// Memcached lists servers to keep entries in. If it is empty they are kept in the process.
	Memcached []string
	// Memory bounds the in-process store, in bytes. Zero is 200 MB. Each driver's process has its own.
	Memory int64

	// UpstreamTLS, if set, is required of the database.
	UpstreamTLS *tls.Config
	// ClientTLS, if set, is offered to clients.
	ClientTLS *tls.Config
	// ProxyProtocol tells MariaDB each client's own address.
	ProxyProtocol bool
	// Lend lists what of the sidecar's own a client's login may rest on.
	Lend []Loan
	// MaxConnections bounds the clients; one more gets MySQL's error 1040. Zero is 10,000.
	MaxConnections int

	// Logger defaults to slog's.
	Logger *slog.Logger
}

// Loan is something that the database sees of the sidecar, and not of its client.
type Loan string

// The values of mysql.lend.
const (
	LendAddress Loan = "address" // accounts for the sidecar's host, to clients on other machines
	LendTLS     Loan = "tls"     // accounts that require TLS, to clients without it
	LendOSUser  Loan = "os-user" // unix_socket logins as the sidecar's OS user, to other users
)

func (o *Options) loginOptions() login.Options {
	options := login.Options{ClientTLS: o.ClientTLS, ServerTLS: o.UpstreamTLS, ProxyProtocol: o.ProxyProtocol}
	if o.Tunnel != nil {
		options.ServerTLS, options.ProxyProtocol = nil, false // The origin's settings hold for its database.
	}
	for _, loan := range o.Lend {
		options.Lend.Address = options.Lend.Address || loan == LendAddress
		options.Lend.TLS = options.Lend.TLS || loan == LendTLS
		options.Lend.OSUser = options.Lend.OSUser || loan == LendOSUser
	}
	return options
}

func (o *Options) dial(ctx context.Context) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, dialLimit)
	defer cancel()
	switch {
	case o.Tunnel != nil:
		return tunnel.Dialer(o.Tunnel).Session(ctx)
	case o.Upstream == "":
		return nil, errors.New("mysql.upstream is not set")
	case strings.Contains(o.Upstream, "/"):
		return new(net.Dialer).DialContext(ctx, "unix", o.Upstream)
	}
	return new(net.Dialer).DialContext(ctx, "tcp", o.Upstream)
}

// openSource returns nil if there is nobody to ask about tables.
func (o *Options) openSource() (source catalog.Source, closeSource func(), err error) {
	switch {
	case o.Tunnel != nil:
		describer := tunnel.Dialer(o.Tunnel).Describer()
		return describer, describer.Close, nil
	case o.SchemaDSN == "":
		return nil, func() {}, nil
	}
	database, err := catalog.OpenDatabase(o.SchemaDSN)
	if err != nil {
		return nil, nil, errors.New("mysql.schema_dsn: " + err.Error())
	}
	return database, func() { _ = database.Close() }, nil
}
