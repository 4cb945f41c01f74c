package login

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os/user"
	"path"
	"regexp"
	"strings"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/server"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/wire"
)

// Loans are the things of the sidecar's own that a client may gain by. The server sees them all.
type Loans struct {
	Address bool // grants to the sidecar's host
	TLS     bool // REQUIRE SSL and require_secure_transport
	OSUser  bool // logins by unix_socket
}

// peer is what we know of a client without asking it.
type peer struct {
	onSocket   bool
	sameOSUser bool
	remote     netip.Addr // invalid for a client on this machine
}

func peerOf(conn net.Conn) peer {
	if from, ok := conn.RemoteAddr().(*net.TCPAddr); ok {
		if to, _ := conn.LocalAddr().(*net.TCPAddr); from.IP.IsLoopback() || to != nil && from.IP.Equal(to.IP) {
			return peer{}
		}
		return peer{remote: from.AddrPort().Addr().Unmap()}
	}
	return peer{onSocket: onSocket(conn), sameOSUser: sameOSUser(conn)}
}

func onSocket(conn net.Conn) bool { return conn.LocalAddr().Network() == "unix" }

var requiresTLS = regexp.MustCompile(` REQUIRE (SSL|X509|CIPHER|ISSUER|SUBJECT)\b`)

// checkLoans asks the server what the login rested on, where that could be something of ours.
// With a local client and a plain TCP connection to the server, it asks nothing.
func (r *Relay) checkLoans() error {
	viaSocket := onSocket(r.Server.Net)
	if r.peer.remote.IsValid() && !r.ProxyProtocol && !r.Lend.Address {
		if err := r.checkAddress(); err != nil {
			return err
		}
	}
	lendsTLS := r.serverTLS && !r.clientTLS && !r.Lend.TLS
	lendsOSUser := viaSocket && !r.peer.sameOSUser && !r.Lend.OSUser
	if lendsTLS || lendsOSUser {
		if err := r.checkAccount(lendsTLS, lendsOSUser); err != nil {
			return err
		}
	}
	if !r.Lend.TLS && !r.clientTLS && !r.peer.onSocket && (r.serverTLS || viaSocket && r.peer.remote.IsValid()) {
		return r.checkTransport()
	}
	return nil
}

func (r *Relay) checkAddress() error {
	account, err := r.ask(server.Select([]string{"CURRENT_USER()"}, ""))
	if err != nil {
		return err
	}
	if host := account[strings.LastIndexByte(account, '@')+1:]; !hostAdmits(host, r.peer.remote) {
		return fmt.Errorf(`the account is for the sidecar's address, not for %s; set mysql.proxy_protocol, or add "address" to mysql.lend`, r.peer.remote)
	}
	return nil
}

func (r *Relay) checkAccount(lendsTLS, lendsOSUser bool) error {
	account, err := r.ask("SHOW CREATE USER CURRENT_USER()")
	if err != nil {
		return err
	}
	if lendsTLS && requiresTLS.MatchString(account) {
		return errors.New(`the account requires TLS and the client uses none; use TLS, or add "tls" to mysql.lend`)
	}
	if lendsOSUser && (strings.Contains(account, "unix_socket") || strings.Contains(account, "auth_socket")) {
		if self, err := user.Current(); err != nil || strings.Contains(account, self.Username) {
			return errors.New(`the account lets the sidecar's own OS user in without a password; use another, or add "os-user" to mysql.lend`)
		}
	}
	return nil
}

func (r *Relay) checkTransport() error {
	if !server.ParseVersion(r.Greeting.Version).Since(100502, 50708) {
		return nil
	}
	required, err := r.ask(server.Select([]string{"@@require_secure_transport + 0"}, ""))
	if err == nil && required != "0" {
		return errors.New(`the database requires secure transport and the client uses none; use TLS, or add "tls" to mysql.lend`)
	}
	return err
}

func (r *Relay) ask(query string) (string, error) {
	result, err := r.Server.Query(query, r.Caps)
	if err == nil && len(result.Rows) == 0 {
		err = wire.ErrMalformed
	}
	if err != nil {
		return "", fmt.Errorf("cannot tell whether the login rests on the sidecar's own rights (see mysql.lend): %w", err)
	}
	return result.Rows[0][0], nil
}

// hostAdmits matches an account's host against an address. A host name matches none.
func hostAdmits(host string, client netip.Addr) bool {
	if network, mask, found := strings.Cut(host, "/"); found {
		if dotted := net.ParseIP(mask).To4(); dotted != nil {
			return net.IP(client.AsSlice()).Mask(net.IPMask(dotted)).String() == network
		}
		prefix, err := netip.ParsePrefix(host)
		return err == nil && prefix.Contains(client)
	}
	if strings.ContainsAny(host, `*?[\`) {
		return false
	}
	matched, _ := path.Match(strings.NewReplacer("%", "*", "_", "?").Replace(host), client.String())
	return matched || host == ""
}
