package cachedriver_test

import (
	"context"
	"crypto/rand"
	"crypto/rsa"
	"fmt"
	"log/slog"
	"net"
	"strings"
	"testing"

	gomysql "github.com/go-mysql-org/go-mysql/mysql"
	"github.com/go-mysql-org/go-mysql/server"

	"github.com/dotslash-sidecar/dotslash/cachedriver"
	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

// serveLogins stands in for Oracle's MySQL, whose plugins MariaDB lacks. Each user is named after its plugin.
func serveLogins(t *testing.T, key *rsa.PrivateKey, cert testbed.Certificate) (address string) {
	users := server.NewInMemoryAuthenticationHandler()
	for _, plugin := range []string{gomysql.AUTH_NATIVE_PASSWORD, gomysql.AUTH_CACHING_SHA2_PASSWORD, gomysql.AUTH_SHA256_PASSWORD} {
		must(t, users.AddUser(plugin, "a password longer than the nonce", plugin))
	}
	database := server.NewServer("8.4.0", gomysql.DEFAULT_COLLATION_ID, gomysql.AUTH_CACHING_SHA2_PASSWORD, key, cert.Server)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for {
			socket, err := listener.Accept()
			if err != nil {
				return
			}
			go func() {
				for conn, err := database.NewCustomizedConn(socket, users, server.EmptyHandler{}); err == nil; {
					err = conn.HandleCommand()
				}
			}()
		}
	}()
	return listener.Addr().String()
}

func TestMySQLsLoginsBetweenLegsOfAnySecurity(t *testing.T) {
	cert := testbed.NewCertificate(t)
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	must(t, err)
	for name, c := range map[string]client{"plain": {}, "TLS": {tls: cert.Client}, "socket": {socket: true}} {
		for _, secure := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s client, TLS upstream %t", name, secure), func(t *testing.T) {
				options := cachedriver.Options{
					Upstream: serveLogins(t, key, cert), ClientTLS: cert.Server,
					Lend: []cachedriver.Loan{cachedriver.LendTLS}, Logger: slog.New(slog.DiscardHandler),
				}
				if secure {
					options.UpstreamTLS = cert.Client
				}
				cache, err := cachedriver.New(options)
				must(t, err)
				t.Cleanup(func() { _ = cache.Shutdown(context.Background()) })
				tryEachPlugin(t, cache, c)
			})
		}
	}
}

func tryEachPlugin(t *testing.T, cache *cachedriver.Cache, c client) {
	for _, c.user = range []string{gomysql.AUTH_CACHING_SHA2_PASSWORD, gomysql.AUTH_NATIVE_PASSWORD, gomysql.AUTH_SHA256_PASSWORD} {
		// The first success is caching_sha2_password's full exchange, and the second its fast one.
		for _, c.password = range []string{"wrong", "a password longer than the nonce", "a password longer than the nonce", "wrong"} {
			err := c.open(t, cache, "").PingContext(t.Context())
			if denied := err != nil && strings.Contains(err.Error(), "Error 1045"); denied != (c.password == "wrong") || !denied && err != nil {
				t.Errorf("%s with %q: %v", c.user, c.password, err)
			}
		}
	}
}
