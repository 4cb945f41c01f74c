package config

import (
	"strings"
	"testing"
)

func TestASiteWithoutNamesIsToldWhatItLoses(t *testing.T) {
	const site = "http.listen = ':8080'\nhttp.upstream = '127.0.0.1:8000'\npeers.listen = ':7946'\npeers.key_file = 'community.key'\n"
	for set, want := range map[string]string{
		"name=news":                   "never calls for help; list the site's public names",
		"http.address=192.0.2.1":      "who come by a name are never sent to rescuers",
		"http.hostnames=news.example": "",
	} {
		got := strings.Join(mustRead(t, site, set).Warnings, "\n")
		if !strings.Contains(got, want) || (got == "") != (want == "") {
			t.Errorf("with %s: %q", set, got)
		}
	}
}
