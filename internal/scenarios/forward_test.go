package scenarios

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// withHTTPS gives the site a certificate, and returns a way to visit it by HTTP/2.
func (n *node) withHTTPS() (visit func(ctx context.Context, request string, headers ...string) answer) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(n.t, err)
	template := &x509.Certificate{DNSNames: []string{n.hostname()}, NotAfter: time.Now().Add(time.Hour)}
	certDER, certErr := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	keyDER, keyErr := x509.MarshalPKCS8PrivateKey(key)
	cert := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER})
	must(n.t, errors.Join(certErr, keyErr, os.WriteFile(filepath.Join(n.dir, "site.pem"), cert, 0o600),
		os.WriteFile(filepath.Join(n.dir, "site.key"), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}), 0o600)))
	n.with(settings{"http.tls_listen": n.ip + ":443", "http.tls_cert": "site.pem", "http.tls_key": "site.key"})

	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(cert)
	return func(ctx context.Context, request string, headers ...string) answer {
		transport := oneShot(n.visitor)
		transport.TLSClientConfig, transport.Protocols = &tls.Config{RootCAs: roots, ServerName: n.hostname()}, new(http.Protocols)
		transport.Protocols.SetHTTP2(true)
		method, path, _ := strings.Cut(request, " ")
		return send(ctx, transport, method, "https://"+n.ip+path, append(headers, "Host: "+n.hostname())...)
	}
}

func TestForwardingAnHTTPSSite(t *testing.T) {
	c := newCommunity(t, 3)
	origin, victim, survivor := c.site("news"), c.node("blog"), c.node("shop")
	visit := origin.withHTTPS()
	origin.withStandbys(nil, victim, survivor).with(settings{"rescue.steering": "dns,redirect,forward"}).run()
	crowd := startCrowd(t, 2*appCapacity, func(ctx context.Context, _ int) answer { return visit(ctx, "GET /private") })
	origin.await("it is relieved", func(s status) bool { return s.inSOS() && s.Share > 0 && s.Load.Level < 0.75 })

	relieved := time.Now()
	throughout(t, form(5*time.Second, time.Minute), func() {
		for _, a := range []answer{visit(t.Context(), "GET /", loggedIn), visit(t.Context(), "POST /")} {
			if a.header.Get("App") != origin.name {
				t.Errorf("a session or a write left the origin: %v", a)
			}
		}
		if published := origin.published(); !slices.Equal(published, []string{origin.ip}) {
			t.Errorf("DNS leads to nodes without the certificate: %v", published)
		}
	})
	answers, renderers := crowd.since(relieved), map[string]int{}
	allServed(t, answers)
	for _, a := range answers {
		if renderers[a.header.Get("App")]++; a.ok() && a.header.Get("App-URL") != "https://news.example/private" {
			t.Fatalf("the app saw another address: %v", a)
		}
	}
	t.Logf("pages were rendered by %v, with the origin at %.2f", renderers, origin.status().Load.Level)
	if renderers[victim.name] == 0 || renderers[survivor.name] == 0 {
		t.Fatal("a rescuer got none")
	}

	// The origin holds the visitor's connection, and so could repeat what a dying rescuer has begun.
	var slow sync.WaitGroup
	var ids []string
	eventually(t, "a rescuer is at work on a slow request", func() bool {
		id := fmt.Sprint("slow", len(ids))
		ids = append(ids, id)
		slow.Go(func() { visit(t.Context(), "GET /slow?"+id, idHeader+": "+id) })
		ran := victim.ran()
		return slices.ContainsFunc(ids, func(id string) bool { return ran[id] > 0 })
	})
	victim.Kill()
	origin.await("only the survivor is leased", func(s status) bool { return len(s.Rescuers) == 1 })
	lost := time.Now()
	slow.Wait()
	eventually(t, "the crowd goes on", func() bool { return len(crowd.since(lost)) > 20 })
	if slices.ContainsFunc(crowd.since(lost), func(a answer) bool { return !a.ok() && a.status != http.StatusServiceUnavailable }) {
		t.Error("visitors are still sent to the dead rescuer")
	}
	noneRanTwice(t, origin, victim, survivor)
}
