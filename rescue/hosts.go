package rescue

import (
	"maps"
	"net/http"
	"time"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/machine"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/steer"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/visitor"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/wire"
)

const (
	// aliasGrace is how long after a lease's end its origin may still be redirecting to us. Sending
	// visitors back any sooner could make a loop.
	aliasGrace = 5 * time.Second
	// A former guest's names are kept from the node's own site for this long, while there is room.
	formerFor = time.Hour
	maxHosts  = 8192
	// onwardShare leaves some pages to be served, which tell the origin when we begin to spare it.
	onwardShare = 0.5
)

// hostTable finds the leased site for a request's host. It is replaced, never changed.
type hostTable map[string]*leasedHost

// leasedHost is one of a leased site's names, or its alias.
type leasedHost struct {
	lease   wire.LeaseID
	home    wire.Endpoint
	alias   bool
	onward  steer.Plan[string] // of an alias's visitors, to another rescuer's
	ended   time.Time          // of the lease
	handler http.Handler       // nil once stragglers are no longer served
	forget  time.Time          // set when handler is nil
}

// with returns the table in which a guest's names lead to handler.
func (t *hostTable) with(now time.Time, terms machine.Guest, handler http.Handler) *hostTable {
	next := maps.Clone(*t)
	crowded := len(next) > maxHosts
	maps.DeleteFunc(next, func(_ string, h *leasedHost) bool {
		return h.lease == terms.Lease || h.handler == nil && (crowded || now.After(h.forget))
	})
	named := leasedHost{lease: terms.Lease, home: terms.Site.Home, ended: terms.Ended, handler: handler}
	if handler == nil {
		named.forget = now.Add(formerFor)
	}
	for _, host := range terms.Site.Hostnames {
		next[host] = &named
	}
	// The bare address goes back to the node's own site at once.
	if host := terms.Alias.Host; host != "" && (handler != nil || !wire.IsAddress(host)) {
		aliased := named
		aliased.alias = true
		if terms.Onward.Host != "" {
			aliased.onward.Share = onwardShare
			aliased.onward.Add(terms.Onward.URL(), 1)
		}
		next[host] = &aliased
	}
	return &next
}

func (t *hostTable) find(r *http.Request) *leasedHost {
	if h := (*t)[visitor.Host(r)]; h != nil && (h.handler != nil || time.Now().Before(h.forget)) {
		return h
	}
	return nil
}

// serve keeps to stay, and hands it on, so that no round of redirects can come here twice.
func (h *leasedHost) serve(w http.ResponseWriter, r *http.Request, stay bool, wheel *steer.Wheel) {
	over := h.handler == nil || !h.ended.IsZero()
	if over {
		w.Header().Set("Connection", "close") // so that the client looks the name up again
	}
	switch {
	case !over && visitor.AnswerProbe(w, r, h.lease):
	case h.alias && over && (h.handler == nil || time.Since(h.ended) > aliasGrace):
		visitor.SendBack(w, r, h.home.URL(), stay)
	case !over && !stay && h.sendsOnward(w, r, wheel):
	case h.alias:
		visitor.ServeAlias(w, r, h.home, h.handler)
	case h.handler != nil:
		h.handler.ServeHTTP(w, r)
	default: // redirecting to the same name could lead straight back here
		w.Header().Set("Cache-Control", "no-store")
		http.Error(w, "This site is no longer served from this address. Please reload the page.", http.StatusMisdirectedRequest)
	}
}

func (h *leasedHost) sendsOnward(w http.ResponseWriter, r *http.Request, wheel *steer.Wheel) bool {
	if h.onward.Share == 0 || !visitor.Movable(r) {
		return false
	}
	alias, steered := h.onward.Pick(wheel.Draw())
	if steered {
		visitor.SendOnward(w, r, alias)
	}
	return steered
}
