package visitor

import (
	"hash/maphash"
	"net/http"
	"strings"
	"sync/atomic"
)

// Logins remembers the pages that give an anonymous visitor a cookie or ask for a password. An
// alias can do neither, so their visitors are not redirected. When it is full, it forgets at random.
type Logins struct {
	seed  maphash.Seed
	slots [4096]atomic.Uint64
}

// NewLogins knows no page yet.
func NewLogins() *Logins { return &Logins{seed: maphash.MakeSeed()} }

// Watch learns from the responses of next.
func (l *Logins) Watch(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !Anonymous(r) {
			next.ServeHTTP(w, r)
			return
		}
		slot, page := l.find(r)
		next.ServeHTTP(w, r)
		if header := w.Header(); len(header["Set-Cookie"])+len(header["Www-Authenticate"]) > 0 {
			slot.Store(page)
		} else if slot.Load() == page && len(header["Retry-After"]) == 0 { // A refusal says nothing of the page.
			slot.Store(0)
		}
	})
}

// Has reports whether a request is for such a page.
func (l *Logins) Has(r *http.Request) bool {
	slot, page := l.find(r)
	return slot.Load() == page
}

// find tells pages apart by their path and the names of their parameters, so that /login?next=a
// stands for /login?next=b, and /?lang=fr does not stand for /.
func (l *Logins) find(r *http.Request) (slot *atomic.Uint64, page uint64) {
	page = maphash.String(l.seed, r.URL.Path+"?"+ParameterNames(r))
	return &l.slots[page%uint64(len(l.slots))], page
}

// ParameterNames is a request's query without its values.
func ParameterNames(r *http.Request) string {
	var names strings.Builder
	for parameter := range strings.SplitSeq(r.URL.RawQuery, "&") {
		name, _, _ := strings.Cut(parameter, "=")
		names.WriteString(name + "&")
	}
	return names.String()
}
