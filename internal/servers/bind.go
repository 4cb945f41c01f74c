package servers

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/miekg/dns"
)

// BINDKeyName is the name of the key in BIND.KeyFile.
const BINDKeyName = "dotslash"

// Nothing here makes named send a packet unasked: it does not recurse, refresh trust anchors or notify.
const bindOptions = `options {
	directory %[1]q;
	listen-on port %[2]s { 127.0.0.1; };
	listen-on-v6 { none; };
	pid-file none;
	session-keyfile none;
	recursion no;
	dnssec-validation no;
	notify no;
	max-records-per-type 0;
};
controls { };
include %[3]q;
`

// Zone is a primary zone of a BIND.
type Zone struct {
	Name string
	// Records are lines of a zone file, with a default TTL of 300 s. The SOA and NS records are added.
	Records string
	// Policy is the inside of update-policy. Empty lets the key update anything in the zone.
	Policy string
}

// BIND is a private, authoritative-only BIND 9 on loopback.
type BIND struct {
	*Process
	Addr    string
	KeyFile string // as tsig-keygen printed it
	dir     string
	zones   []Zone
}

// StartBIND starts a server that keeps its zones in dir.
func StartBIND(ctx context.Context, dir string, zones ...Zone) (*BIND, error) {
	addr, err := FreeAddr("127.0.0.1")
	if err != nil {
		return nil, err
	}
	b := &BIND{Addr: addr, KeyFile: filepath.Join(dir, "tsig.key"), dir: dir, zones: zones}
	if err := b.configure(); err != nil {
		return nil, err
	}
	if err := b.Restart(ctx); err != nil {
		return nil, err
	}
	return b, nil
}

// TSIGKey makes a new key, as tsig-keygen prints it.
func TSIGKey(name, algorithm string) ([]byte, error) {
	keygen, err := Find("tsig-keygen", "bind9")
	if err != nil {
		return nil, err
	}
	return exec.Command(keygen, "-a", algorithm, name).Output()
}

func (b *BIND) configure() error {
	key, err := TSIGKey(BINDKeyName, "hmac-sha256")
	if err != nil {
		return err
	}
	_, port, _ := net.SplitHostPort(b.Addr)
	files := map[string]string{"tsig.key": string(key), "named.conf": fmt.Sprintf(bindOptions, b.dir, port, b.KeyFile)}
	for _, zone := range b.zones {
		if zone.Policy == "" {
			zone.Policy = "grant " + BINDKeyName + " zonesub ANY;"
		}
		files["named.conf"] += fmt.Sprintf("zone %[1]q { type primary; file \"%[1]s.zone\"; update-policy { %[2]s }; };\n", zone.Name, zone.Policy)
		files[zone.Name+".zone"] = "$TTL 300\n@ SOA ns.invalid. hostmaster.invalid. 1 3600 600 86400 10\n@ NS ns.invalid.\n" + zone.Records + "\n"
	}
	for name, text := range files {
		if err := os.WriteFile(filepath.Join(b.dir, name), []byte(text), 0o600); err != nil {
			return err
		}
	}
	return nil
}

// Restart kills the server if it runs, and starts it at the same address. Updates are kept.
func (b *BIND) Restart(ctx context.Context) error {
	if b.Process != nil {
		b.Kill()
	}
	named, err := Find("named", "bind9")
	if err != nil {
		return err
	}
	process, err := Start(exec.Command(named, "-g", "-4", "-n", "1", "-c", filepath.Join(b.dir, "named.conf")), filepath.Join(b.dir, "named.log"))
	if err != nil {
		return err
	}
	b.Process = process
	return b.Await(ctx, func() error {
		for _, zone := range b.zones {
			if _, err := b.Lookup(zone.Name, dns.TypeSOA); err != nil {
				return err
			}
		}
		return nil
	})
}

// Lookup returns the server's answer, which is empty for a name that does not exist.
func (b *BIND) Lookup(name string, kind uint16) ([]dns.RR, error) {
	reply, _, err := (&dns.Client{Net: "tcp"}).Exchange(new(dns.Msg).SetQuestion(dns.Fqdn(name), kind), b.Addr)
	if err != nil {
		return nil, err
	}
	if reply.Rcode != dns.RcodeSuccess && reply.Rcode != dns.RcodeNameError {
		return nil, fmt.Errorf("%s: %s", name, dns.RcodeToString[reply.Rcode])
	}
	return reply.Answer, nil
}

// Edit changes a zone as its operator would. Each edit is "add RECORD" or "delete RECORD", with a full name.
func (b *BIND) Edit(zone string, edits ...string) error {
	update := new(dns.Msg).SetUpdate(dns.Fqdn(zone))
	for _, edit := range edits {
		verb, text, _ := strings.Cut(edit, " ")
		record, err := dns.NewRR(text)
		switch {
		case err != nil:
			return err
		case verb == "add":
			update.Insert([]dns.RR{record})
		case verb == "delete":
			update.Remove([]dns.RR{record})
		default:
			return fmt.Errorf("%q neither adds nor deletes", edit)
		}
	}
	key, err := os.ReadFile(b.KeyFile)
	if err != nil {
		return err
	}
	_, secret, _ := strings.Cut(string(key), `secret "`)
	secret, _, _ = strings.Cut(secret, `"`)
	client := dns.Client{Net: "tcp", TsigSecret: map[string]string{BINDKeyName + ".": secret}}
	reply, _, err := client.Exchange(update.SetTsig(BINDKeyName+".", dns.HmacSHA256, 300, 0), b.Addr)
	if err == nil && reply.Rcode != dns.RcodeSuccess {
		err = fmt.Errorf("%q: %s", edits, dns.RcodeToString[reply.Rcode])
	}
	return err
}
