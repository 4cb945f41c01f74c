package sqldriver

import (
	"context"
	"database/sql/driver"
	"errors"
	"net"
	"strings"

	"github.com/go-sql-driver/mysql"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/login"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/session"
)

type connector struct {
	driver  *Driver
	key     siteKey
	network string
	login   login.Options
	inner   driver.Connector
	release func()
}

// dialed is the key under which Connect passes dial a place for the session.
type dialed struct{}

// takeOver moves the network and TLS from the inner driver to the session.
func (c *connector) takeOver(config *mysql.Config) {
	c.login = login.Options{ServerTLS: config.TLS, PlainFallback: config.AllowFallbackToPlaintext, Lend: login.Loans{Address: true, TLS: true, OSUser: true}}
	if config.TLS != nil {
		// To the inner driver a Unix socket is as secure as TLS, so it logs in the same way.
		config.TLS, config.TLSConfig, config.Net = nil, "", "unix"
	}
	config.DialFunc = c.dial
	config.ConnectionAttributes = strings.TrimPrefix(config.ConnectionAttributes+","+session.DriverAttribute+":1", ",")
}

func (c *connector) Driver() driver.Driver { return c.driver }

func (c *connector) Close() error {
	c.release()
	return nil
}

func (c *connector) Connect(ctx context.Context) (driver.Conn, error) {
	wrapped := &conn{}
	inner, err := c.inner.Connect(context.WithValue(ctx, dialed{}, wrapped))
	if err != nil {
		return nil, err
	}
	var complete bool
	if wrapped.innerConn, complete = inner.(innerConn); !complete {
		return nil, errors.Join(errors.New("this version of go-sql-driver/mysql is not supported"), inner.Close())
	}
	return wrapped, nil
}

func (c *connector) dial(ctx context.Context, _, _ string) (net.Conn, error) {
	site, release, err := c.driver.acquire(c.key)
	if err != nil {
		return nil, err
	}
	select {
	case <-site.Tried(): // So that the sidecar hears of even the first write.
	case <-ctx.Done():
	}
	database, err := new(net.Dialer).DialContext(ctx, c.network, c.key.Database)
	if err != nil {
		release()
		return nil, err
	}
	config := site.sessionConfig()
	config.Login = c.login
	near, far := net.Pipe()
	s := session.New(&config, pipe{Conn: far}, database)
	ctx.Value(dialed{}).(*conn).session = s
	go func() {
		defer release()
		s.Run()
	}()
	return pipe{near, s}, nil
}

// pipe is either end of the way from the inner driver to its session.
type pipe struct {
	net.Conn
	far *session.Session // set at the inner driver's end
}

// LocalAddr makes the pipe count as a Unix socket, on which a password may travel in the clear.
func (pipe) LocalAddr() net.Addr { return &net.UnixAddr{Net: "unix"} }

func (p pipe) Close() error {
	if p.far != nil {
		p.far.Abandon()
	}
	return p.Conn.Close()
}
