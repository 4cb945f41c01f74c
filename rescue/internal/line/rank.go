package line

import (
	"net/http"
	"strings"
	"time"
)

// rank is the order in which requests are served when not all can be.
type rank int

const (
	write rank = iota
	session
	anonymous
	ranks
)

// allowance is how long a rank's requests wait before they are refused, and how many wait for each place.
func (r rank) allowance() (patience time.Duration, perPlace int) {
	switch r {
	case write:
		return 10 * time.Second, 16
	case session:
		return 5 * time.Second, 8
	}
	return time.Second, 2
}

func rankOf(r *http.Request) rank {
	switch {
	case !reads(r):
		return write
	case len(r.Header["Authorization"]) > 0 || hasSession(r.Header["Cookie"]):
		return session
	}
	return anonymous
}

func reads(r *http.Request) bool {
	return r.Method == http.MethodGet || r.Method == http.MethodHead || r.Method == http.MethodOptions
}

// hasSession takes any unknown cookie for one, since apps name theirs as they please.
func hasSession(lines []string) bool {
	for _, line := range lines {
		for cookie := range strings.SplitSeq(line, ";") {
			if name, _, _ := strings.Cut(strings.TrimSpace(cookie), "="); name != "" && !bystander(name) {
				return true
			}
		}
	}
	return false
}

// bystander knows the cookies of analytics, advertising, consent banners and CDNs, which a whole crowd carries.
func bystander(name string) bool {
	switch name {
	case "_ga", "_gid", "_gat", "_fbp", "_fbc", "_clck", "_clsk", "_ttp", "__gads", "__gpi", "__eoi", "_uetsid", "_uetvid",
		"__hstc", "__hssc", "__hssrc", "hubspotutk", "__cf_bm", "_cfuvid", "cf_clearance", "tk_ai", "tk_qs",
		"CookieConsent", "cookieconsent_status", "euconsent-v2", "wordpress_test_cookie", "wp_lang":
		return true
	}
	for _, prefix := range [...]string{
		"_ga_", "_gat_", "_gac_", "_gcl_", "__utm", "_pk_", "_hj", "_ym_", "ajs_", "mp_", "AMP_", "sbjs_",
		"Optanon", "cookielawinfo-", "cookieyes-", "cmplz_", "AWSALB",
	} {
		if strings.HasPrefix(name, prefix) {
			return true
		}
	}
	return false
}
