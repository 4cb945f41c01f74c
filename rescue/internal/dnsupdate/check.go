package dnsupdate

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"
)

const (
	// Beyond longTTL, resolvers that have the old answer keep a crowd from its rescuers for too long.
	longTTL  = time.Minute
	maxNotes = 4
)

// finding is what Check learns of one name.
type finding struct {
	name, zone string
	notes      []string
}

// Check proves that the key may update each name, and changes nothing. The detail names the zones,
// and whatever would make steering less useful.
func Check(ctx context.Context, o Options) (detail string, err error) {
	if o, err = o.checked(); err != nil {
		return "", err
	}
	if _, err := readJournal(o.StateDir); err != nil {
		return "", err
	}
	c := newClient(o)
	var findings []*finding
	for _, name := range o.Names {
		findings = append(findings, &finding{name: name})
	}
	var failures []error
	var zones, notes []string
	for i, err := range each(findings, func(f *finding) error { return f.examine(ctx, c, o) }) {
		host := strings.TrimSuffix(findings[i].name, ".")
		if err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", host, err))
		}
		zones = append(zones, strings.TrimSuffix(findings[i].zone, "."))
		for _, note := range findings[i].notes {
			notes = append(notes, host+" "+note)
		}
	}
	if len(failures) > 0 {
		return "", summarize(failures)
	}
	slices.Sort(zones)
	if len(notes) > maxNotes {
		notes = append(notes[:maxNotes], fmt.Sprintf("and %d more", len(notes)-maxNotes))
	}
	detail = fmt.Sprintf("the key %q may update %s", o.Key, strings.Join(slices.Compact(zones), ", "))
	return strings.Join(append([]string{detail}, notes...), "; "), nil
}

func (f *finding) examine(ctx context.Context, c *client, o Options) (err error) {
	var addrs []netip.Addr
	var ttl time.Duration
	for _, id := range []setID{{f.name, ipv4}, {f.name, ipv6}} {
		found, err := c.read(ctx, id)
		switch {
		case err != nil:
			return err
		case found.alias != "":
			return noAddress(id, found)
		case len(found.addrs) == 0:
			continue
		}
		if err := c.update(ctx, id, rehearsal(id, found)); err != nil {
			return fmt.Errorf("%s: %w", id.Family, err)
		}
		addrs, ttl = append(addrs, found.addrs...), max(ttl, time.Duration(found.ttl)*time.Second)
	}
	if len(addrs) == 0 {
		return errors.New("the name has no A or AAAA record of its own; add this node's address to the zone")
	}
	if o.Origin.IsValid() && !slices.Contains(addrs, o.Origin) {
		f.notes = append(f.notes, fmt.Sprintf("does not lead to this node's address, %v", o.Origin))
	}
	if ttl > max(longTTL, o.TTL) {
		f.notes = append(f.notes, fmt.Sprintf("has a long TTL, so visitors may take %v to find rescuers", ttl))
	}
	f.zone, err = c.zoneOf(ctx, f.name)
	return err
}

// rehearsal removes an address that is not there, which takes the same rights as a real update.
func rehearsal(id setID, found recordSet) change {
	absent := netip.IPv4Unspecified()
	if id.Family == ipv6 {
		absent = netip.IPv6Unspecified()
	}
	for slices.Contains(found.addrs, absent) {
		absent = absent.Next()
	}
	return change{found: found.addrs, remove: []netip.Addr{absent}}
}
