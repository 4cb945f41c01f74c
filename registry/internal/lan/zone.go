package lan

import (
	"net"
	"net/netip"
	"regexp"
	"strings"

	"github.com/hashicorp/mdns"
	"github.com/miekg/dns"
)

const (
	service = "_dotslash._tcp"
	domain  = "local."
	// Spare capacity soon changes. It is also the most that RFC 6762 allows in a reply to a one-shot query.
	recordTTL    = 10
	maxLabelName = 40
)

var notInLabel = regexp.MustCompile(`[^a-z0-9]+`)

// zone is a node's DNS-SD records on one link. Unlike the library's, its TXT record can change.
type zone struct {
	records *mdns.MDNSService
	advert  func() advert
}

func newZone(addr netip.AddrPort, current func() advert) (mdns.Zone, error) {
	label := instanceLabel(current())
	records, err := mdns.NewMDNSService(label, service, domain, label+"."+domain, int(addr.Port()), []net.IP{addr.Addr().AsSlice()}, nil)
	return zone{records: records, advert: current}, err
}

// instanceLabel is unique by its id, so there is no need to probe for conflicts.
func instanceLabel(a advert) string {
	name := notInLabel.ReplaceAllString(strings.ToLower(a.name), "-")
	return strings.TrimLeft(name[:min(len(name), maxLabelName)]+"-"+a.id, "-")
}

func (z zone) Records(question dns.Question) []dns.RR {
	question.Name = strings.ToLower(question.Name)
	records := z.records.Records(question)
	for _, record := range records {
		record.Header().Ttl = recordTTL
		if txt, ok := record.(*dns.TXT); ok {
			txt.Txt = z.advert().text()
		}
	}
	return records
}
