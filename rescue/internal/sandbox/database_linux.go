package sandbox

import (
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
)

// defaultSocket is where Debian's MySQL clients go when their host is "localhost".
const defaultSocket = "/run/mysqld/mysqld.sock"

var (
	loopback = netip.AddrFrom4([4]byte{127, 0, 0, 1})
	hostName = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9_.-]{0,252}$`)
)

// database is where the app finds its database inside the sandbox.
type database struct {
	addr   netip.AddrPort // unspecified: every loopback address
	name   string         // resolves to addr
	socket string
}

func parseDatabase(address string) (database, error) {
	if address == "" {
		return database{}, nil
	}
	if strings.HasPrefix(address, "/") {
		// Inside, /var/run is a link, and nothing is mounted through links.
		if rest, found := strings.CutPrefix(address, "/var/run/"); found {
			address = "/run/" + rest
		}
		return database{socket: address}, nil
	}
	host, portText, err := net.SplitHostPort(address)
	port, badPort := strconv.ParseUint(portText, 10, 16)
	if err != nil || badPort != nil || port == 0 {
		return database{}, fmt.Errorf("the database address %.300q is neither host:port nor a socket's absolute path", address)
	}
	ip, notIP := netip.ParseAddr(host)
	ip = ip.Unmap()
	switch {
	case host == "" || strings.EqualFold(host, "localhost") || ip.IsUnspecified():
		return database{addr: netip.AddrPortFrom(netip.IPv4Unspecified(), uint16(port)), socket: defaultSocket}, nil
	case ip.IsLoopback() && ip.Zone() == "":
		return database{addr: netip.AddrPortFrom(ip, uint16(port)), socket: defaultSocket}, nil
	case ip.IsGlobalUnicast() && ip.Zone() == "", ip.Is4() && ip.IsLinkLocalUnicast():
		return database{addr: netip.AddrPortFrom(ip, uint16(port))}, nil
	case notIP != nil && hostName.MatchString(host):
		return database{addr: netip.AddrPortFrom(loopback, uint16(port)), name: host}, nil
	}
	return database{}, fmt.Errorf("the database host %.300q is neither a name nor a unicast address without a zone", host)
}

// hosts is the sandbox's /etc/hosts.
func (d database) hosts() string {
	return strings.TrimSpace("127.0.0.1 localhost "+insideName+" "+d.name) + "\n::1 localhost\n"
}
