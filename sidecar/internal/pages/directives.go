package pages

import (
	"strconv"
	"strings"
	"time"

	"golang.org/x/net/http/httpguts"
)

// directives are those of Cache-Control, by lower-case name.
type directives map[string]string

// parseDirectives fails on whatever could be read in two ways: a directive that contradicts itself,
// or a quoted list, which only private and no-cache take.
func parseDirectives(lines []string) (d directives, ok bool) {
	if len(lines) == 0 {
		return nil, true
	}
	d = directives{}
	for _, item := range listItems(lines) {
		name, value, _ := strings.Cut(strings.ToLower(item), "=")
		if len(value) >= 2 && value[0] == '"' && value[len(value)-1] == '"' {
			value = value[1 : len(value)-1]
		}
		earlier, repeated := d[name]
		if !httpguts.ValidHeaderFieldName(name) || strings.Contains(value, `"`) || repeated && earlier != value {
			return nil, false
		}
		d[name] = value
	}
	return d, true
}

func (d directives) has(name string) bool {
	_, found := d[name]
	return found
}

// understood is true if no directive forbids sharing the response while it is fresh, or might.
func (d directives) understood() bool {
	for name := range d {
		switch name {
		case "public", "max-age", "s-maxage", "must-revalidate", "proxy-revalidate", "no-transform",
			"immutable", "stale-while-revalidate", "stale-if-error":
		default:
			return false
		}
	}
	return true
}

func listItems(lines []string) []string {
	var items []string
	for _, line := range lines {
		for item := range strings.SplitSeq(line, ",") {
			if item = strings.TrimSpace(item); item != "" {
				items = append(items, item)
			}
		}
	}
	return items
}

// parseSeconds reads delta-seconds, which RFC 9111 lets a cache cap at 2^31.
func parseSeconds(text string) (time.Duration, bool) {
	if text == "" || strings.Trim(text, "0123456789") != "" {
		return 0, false
	}
	seconds, _ := strconv.ParseUint(text, 10, 31) // Out of range gives the largest value.
	return time.Duration(seconds) * time.Second, true
}
