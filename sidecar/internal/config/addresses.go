package config

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"github.com/go-sql-driver/mysql"
	"golang.org/x/net/idna"

	"github.com/dotslash-sidecar/dotslash/loadmon"
	"github.com/dotslash-sidecar/dotslash/rescue"
	"github.com/dotslash-sidecar/dotslash/sidecar/internal/rules"
)

// maxSocketPath is the shortest limit among the systems that we run on.
const maxSocketPath = 103

// normalize checks a string against the form that its key's "as" tag names.
func normalize(form, text, dir string) (string, error) {
	switch form {
	case "name":
		return nodeName(text)
	case "hostname":
		return hostname(text)
	case "path":
		return absolute(text, dir)
	case "dsn":
		return text, checkDSN(text)
	case "token":
		return text, checkAdminToken(text)
	case "webhook":
		return text, checkWebhook(text)
	case "fingerprint":
		fingerprint, err := rescue.ParseFingerprint(text)
		return string(fingerprint), err
	case "preset":
		return oneOf(text, rules.PresetNames())
	case "header":
		return http.CanonicalHeaderKey(text), checkToken(text, "a header")
	case "cookie":
		return text, checkToken(text, "a cookie")
	case "table":
		return text, checkTablePattern(text)
	case "url-path":
		return pathPattern(text)
	case "listen":
		return listenAddr(text)
	case "peer":
		return remoteAddr(text, "7946")
	case "nameserver":
		return remoteAddr(text, "53")
	case "listen-or-socket":
		return socketOr(text, dir, listenAddr)
	case "database":
		return socketOr(text, dir, func(text string) (string, error) { return remoteAddr(text, "3306") })
	case "memcached":
		return socketOr(text, dir, func(text string) (string, error) { return remoteAddr(text, "11211") })
	}
	return text, nil
}

var (
	namePattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,62}$`)
	hostPattern = regexp.MustCompile(`^[a-z0-9_-]{1,63}(\.[a-z0-9_-]{1,63})*$`)
)

func nodeName(text string) (string, error) {
	if !namePattern.MatchString(text) {
		return "", fmt.Errorf(`%s is not a node's name: use up to 63 letters, digits, "-", "_" and "."`, quote(text))
	}
	return text, nil
}

func hostname(text string) (string, error) {
	name, err := idna.New(idna.MapForLookup(), idna.StrictDomainName(false), idna.CheckHyphens(false)).ToASCII(strings.TrimSuffix(text, "."))
	if err != nil || len(name) > 253 || !hostPattern.MatchString(name) {
		return "", fmt.Errorf(`%s is not a host name such as "news.example", with no scheme, port, path or wildcard`, quote(text))
	}
	return name, nil
}

func absolute(path, dir string) (string, error) {
	if rest, inHome := strings.CutPrefix(path, "~/"); inHome {
		home, err := os.UserHomeDir()
		return filepath.Join(home, rest), err
	}
	if !filepath.IsAbs(path) {
		path = filepath.Join(dir, path)
	}
	return filepath.Abs(path)
}

func checkDSN(text string) error {
	// The driver's own errors can quote parts of the password.
	if _, err := mysql.ParseDSN(text); err != nil {
		return errors.New(`the value is not a DSN such as "user:password@tcp(127.0.0.1:3306)/"; mind the final slash`)
	}
	return nil
}

// IsSocket reports whether a normalized address is the path of a Unix socket.
func IsSocket(addr string) bool { return strings.HasPrefix(addr, "/") }

// IsLocal reports whether a normalized address is out of other machines' reach.
func IsLocal(addr string) bool { return IsSocket(addr) || listenIP(addr).IsLoopback() }

func socketOr(text, dir string, tcp func(string) (string, error)) (string, error) {
	path, marked := strings.CutPrefix(text, "unix:")
	if !marked && (strings.ContainsAny(text, ":@") || !strings.Contains(text, "/") && !strings.HasSuffix(text, ".sock")) {
		return tcp(text)
	}
	path, err := absolute(path, dir)
	if err == nil && len(path) > maxSocketPath {
		err = fmt.Errorf("the socket's path %q is longer than %d bytes, the system's limit", path, maxSocketPath)
	}
	return path, err
}

func listenAddr(text string) (string, error) {
	if _, err := strconv.ParseUint(text, 10, 16); err == nil {
		return "", fmt.Errorf(`%[1]s names no host; did you mean "127.0.0.1:%[1]s" (this machine only) or ":%[1]s" (every interface)?`, text)
	}
	host, port, err := net.SplitHostPort(text)
	if err != nil {
		return "", fmt.Errorf(`%s is not an address such as "127.0.0.1:8080" or ":8080"`, quote(text))
	}
	switch strings.ToLower(host) {
	case "localhost":
		host = "127.0.0.1"
	case "*":
		host = ""
	}
	if _, err := netip.ParseAddr(host); err != nil && host != "" {
		return "", fmt.Errorf("%s is not an IP address; listen on one of this machine's, or leave it out for all", quote(host))
	}
	return joinPort(host, port, 0)
}

// remoteAddr is the host:port of a server, whose usual port may be left out.
func remoteAddr(text, usualPort string) (string, error) {
	host, port, err := net.SplitHostPort(text)
	if err != nil {
		host, port = strings.Trim(text, "[]"), usualPort
	}
	if host == "" {
		host = "127.0.0.1"
	}
	if _, err := strconv.Atoi(host); err == nil {
		return "", fmt.Errorf(`%[1]s names no host; did you mean "127.0.0.1:%[1]s"?`, host)
	}
	if _, err := netip.ParseAddr(host); err != nil {
		if host, err = hostname(host); err != nil || strings.Contains(text, "@") {
			return "", fmt.Errorf(`%s is not an address such as "127.0.0.1:%s"`, quote(text), usualPort)
		}
	}
	return joinPort(host, port, 1)
}

func joinPort(host, port string, least uint64) (string, error) {
	number, err := strconv.ParseUint(port, 10, 16)
	if err != nil || number < least {
		return "", errors.New("the port is not a number from 1 to 65535")
	}
	return net.JoinHostPort(host, strconv.FormatUint(number, 10)), nil
}

// listenIP is the IP of a normalized address: unspecified for every interface, invalid for a name.
func listenIP(addr string) netip.Addr {
	host, _, err := net.SplitHostPort(addr)
	switch {
	case err != nil:
		return netip.Addr{}
	case host == "":
		return netip.IPv6Unspecified()
	case host == "localhost":
		host = "127.0.0.1"
	}
	ip, _ := netip.ParseAddr(host)
	return ip.Unmap()
}

func parseUpstream(text string) (*url.URL, error) {
	if text == "" {
		return nil, nil
	}
	full := text
	if !strings.Contains(text, "://") {
		full = "http://" + text
	}
	u, err := url.Parse(full)
	switch {
	case err != nil, u.Host == "", u.Scheme != "http" && u.Scheme != "https":
		return nil, fmt.Errorf(`%s is not a URL such as "http://127.0.0.1:8000"`, quote(text))
	case u.User != nil:
		return nil, errors.New("the URL must have no user or password; visitors' own credentials are passed on")
	case strings.Trim(u.Path, "/") != "" || u.RawQuery != "" || u.Fragment != "":
		return nil, fmt.Errorf("requests keep their own path and query; did you mean %q?", u.Scheme+"://"+u.Host)
	}
	host, err := remoteAddr(u.Host, map[string]string{"http": "80", "https": "443"}[u.Scheme])
	return &url.URL{Scheme: u.Scheme, Host: host}, err
}

func parseIP(text string) (netip.Addr, error) {
	if text == "" {
		return netip.Addr{}, nil
	}
	ip, err := netip.ParseAddr(strings.Trim(text, "[]"))
	if err != nil || ip.IsUnspecified() || ip.IsMulticast() {
		return netip.Addr{}, fmt.Errorf(`%s is not one host's IP address, such as "192.0.2.7"`, quote(text))
	}
	return ip.Unmap(), nil
}

func parsePrefix(text string) (netip.Prefix, error) {
	if ip, err := netip.ParseAddr(text); err == nil {
		return netip.PrefixFrom(ip.Unmap(), ip.Unmap().BitLen()), nil
	}
	prefix, err := netip.ParsePrefix(text)
	if err != nil {
		return prefix, fmt.Errorf(`%s is not an IP address or a network such as "10.0.0.0/8"`, quote(text))
	}
	return prefix.Masked(), nil
}

func parseCPU(text string) (loadmon.CPU, error) {
	kind, rest, hasRest := strings.Cut(text, ":")
	if kind = strings.ToLower(strings.TrimSpace(kind)); hasRest {
		kind += ":" + strings.TrimSpace(rest)
	}
	return loadmon.ParseCPU(kind)
}
