package config

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"net"
)

func (l *loader) loadClientTLS() {
	m := &l.config.MySQL
	if m.TLSCert == "" || m.TLSKey == "" {
		l.require(m.TLSCert == m.TLSKey, "mysql.tls_cert and mysql.tls_key are needed together", "mysql.tls_cert", "mysql.tls_key")
		return
	}
	chain, key := l.readFile("mysql.tls_cert", m.TLSCert), l.readFile("mysql.tls_key", m.TLSKey)
	pair, err := tls.X509KeyPair(chain, key)
	l.require(err == nil, fmt.Sprintf("mysql.tls_cert and mysql.tls_key are not a PEM certificate and its key: %v", err), "mysql.tls_cert", "mysql.tls_key")
	m.toClients = &tls.Config{Certificates: []tls.Certificate{pair}}
}

// checkFrontTLS keeps nothing, since the front reads the files again whenever they change.
func (l *loader) checkFrontTLS() {
	const listen, certs, keys = "http.tls_listen", "http.tls_cert", "http.tls_key"
	h := l.config.HTTP
	l.require(h.TLSListen != "" == (len(h.TLSCerts) > 0), listen+" and "+certs+" are needed together", listen, certs)
	if len(h.TLSCerts) != len(h.TLSKeys) {
		l.require(false, fmt.Sprintf("%s names %d files and %s %d; give a key for each certificate, in the same order", certs, len(h.TLSCerts), keys, len(h.TLSKeys)), certs, keys)
		return
	}
	for i, path := range h.TLSCerts {
		_, err := tls.X509KeyPair(l.readFile(certs, path), l.readFile(keys, h.TLSKeys[i]))
		l.require(err == nil, fmt.Sprintf("%s and %s, pair %d, are not a PEM certificate and its key: %v", certs, keys, i+1, err), certs, keys)
	}
}

func (l *loader) loadUpstreamTLS() {
	m := &l.config.MySQL
	if !m.UpstreamTLS {
		l.require(m.UpstreamCA == "", "mysql.upstream_ca needs mysql.upstream_tls = true", "mysql.upstream_ca", "mysql.upstream_tls")
		return
	}
	host, _, _ := net.SplitHostPort(m.Upstream)
	l.require(host != "" && !IsSocket(m.Upstream), "mysql.upstream_tls needs a mysql.upstream with the host name or IP that the database's certificate names", "mysql.upstream_tls", "mysql.upstream")
	m.toUpstream = &tls.Config{ServerName: host}
	if m.UpstreamCA != "" {
		m.toUpstream.RootCAs = x509.NewCertPool()
		found := m.toUpstream.RootCAs.AppendCertsFromPEM(l.readFile("mysql.upstream_ca", m.UpstreamCA))
		l.require(found, "mysql.upstream_ca: the file holds no PEM certificate", "mysql.upstream_ca")
	}
}

// readFile leaves the path out of its errors, since people paste the file's text in its place.
func (l *loader) readFile(key, path string) []byte {
	text, err := ReadText(path)
	if failure, unreadable := errors.AsType[*fs.PathError](err); unreadable {
		err = fmt.Errorf("%w (a relative path starts at the config's directory)", failure.Err)
	}
	if err != nil {
		l.require(false, fmt.Sprintf("%s: %v", key, err), key)
		l.refused[key] = true
	}
	return text
}
