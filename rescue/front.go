package rescue

import (
	"net/http"
	"net/netip"
	"slices"
	"time"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/machine"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/visitor"
)

// Front is the handler for visitors. It serves leased sites, redirects or forwards a share of the node's own
// visitors to its rescuers, and passes every other request to own.
func (n *Node) Front(own http.Handler) http.Handler {
	if n.port == nil {
		return own
	}
	if n.config.Redirect || n.config.Forward {
		own = n.logins.Watch(own)
	}
	if n.witness != nil {
		own = n.witness.Watch(own)
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		r, stay := visitor.Unmark(r)
		view, hosts := n.currentView(r), n.hosts.Load()
		if len(*hosts) > 0 {
			if leased := hosts.find(r); leased != nil {
				leased.serve(w, r, stay, &n.wheel)
				return
			}
			began := time.Now()
			defer func() { n.meter.AddOwn(time.Since(began)) }()
		}
		if !stay && n.redirectable(view, r) {
			if alias, steered := view.Redirect.Pick(n.wheel.Draw()); steered {
				visitor.Redirect(w, r, alias)
				return
			}
		}
		if stay || !n.forward(view, w, r) {
			own.ServeHTTP(w, r)
		}
	})
}

// currentView first takes note if the request shows the site to use HTTPS, so that not even this
// one is steered to plain HTTP.
func (n *Node) currentView(r *http.Request) *machine.View {
	if view := n.view.Load(); view.Home.HTTPS || !n.secure(r) {
		return view
	}
	n.step(machine.Secured{})
	return n.view.Load()
}

func (n *Node) secure(r *http.Request) bool {
	if told := n.options.Site.Secure; told != nil {
		return told(r)
	}
	return r.TLS != nil
}

// redirectable is false under the site's other names: an alias stands for the first, and the app
// may answer differently under each.
func (n *Node) redirectable(view *machine.View, r *http.Request) bool {
	if view.Redirect.Share == 0 || !visitor.Movable(r) {
		return false
	}
	host := visitor.Host(r)
	return (host == view.Home.Host || n.isBareAddress(host, r)) && !n.logins.Has(r)
}

func (n *Node) isSiteName(view *machine.View, r *http.Request) bool {
	host := visitor.Host(r)
	return host == view.Home.Host || slices.Contains(n.config.Site.Hostnames, host) || n.isBareAddress(host, r)
}

// isBareAddress also counts the address that a request arrived at, since a front may listen on
// many. Loopback is for the host's own tools, if visitors are known to come by another.
func (n *Node) isBareAddress(host string, r *http.Request) bool {
	addr, err := netip.ParseAddr(host)
	if err != nil {
		return false
	}
	stated := n.config.Address
	ownTool := addr.IsLoopback() && stated.IsValid() && !stated.IsLoopback()
	return addr == stated || addr == visitor.ArrivedAt(r) && !ownTool
}
