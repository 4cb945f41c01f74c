package scan

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/mirror/internal/listing"
)

const maxLinksNamed = 20

// resolveLinks gives each link its target. It drops those that dangle or lead to something left out,
// for which the app finds nothing either way.
func resolveLinks(found *listing.Listing, links []string) error {
	places := make([]string, len(found.Directories))
	for i, top := range found.Directories {
		var err error
		if places[i], err = filepath.EvalSymlinks(top); err != nil {
			return fmt.Errorf("cannot read the directory %q: %w", top, err)
		}
	}
	var leaving []string
	for _, link := range links {
		end, err := follow(link)
		if errors.Is(err, ErrVanished) {
			found.Remove(link)
			continue
		}
		if err != nil {
			return err
		}
		entry, inside := linkTo(found, places, end)
		if !inside {
			leaving = append(leaving, fmt.Sprintf("%q -> %q", link, end))
		}
		entry.Path = link
		if err := found.Put(entry); err != nil {
			return err
		}
	}
	return refuseLinks(leaving)
}

func follow(link string) (string, error) {
	end, err := filepath.EvalSymlinks(link)
	if err == nil {
		return end, nil
	}
	// EvalSymlinks reports a loop by an error of its own.
	if _, err = os.Stat(link); err == nil {
		err = ErrVanished
	}
	return "", explain(link, err)
}

// linkTo returns a link to end under its listed name, or an Absent entry if it has none. The places are
// where the directories really are, since their names may pass through links too.
func linkTo(found *listing.Listing, places []string, end string) (entry listing.Entry, inside bool) {
	for i, place := range places {
		if !listing.Within(place, end) {
			continue
		}
		inside = true
		if target := found.Get(found.Directories[i] + end[len(place):]); target.Kind == listing.File || target.Kind == listing.Directory {
			return listing.Entry{Kind: listing.Link, Target: target.Path}, true
		}
	}
	return listing.Entry{}, inside
}

// refuseLinks names one link for each directory that they lead to before it names a second, so that one
// library with many links does not hide the others.
func refuseLinks(leaving []string) error {
	if len(leaving) == 0 {
		return nil
	}
	slices.Sort(leaving)
	var first, further []string
	seen := map[string]bool{}
	for _, link := range leaving {
		directory := filepath.Dir(link[strings.LastIndex(link, " -> "):])
		if seen[directory] {
			further = append(further, link)
		} else {
			first = append(first, link)
		}
		seen[directory] = true
	}
	named := append(first, further...)
	if len(named) > maxLinksNamed {
		named = append(named[:maxLinksNamed], fmt.Sprintf("and %d more", len(leaving)-maxLinksNamed))
	}
	return fmt.Errorf("links lead out of the directories; for each, add its target's directory or exclude the link: %s", strings.Join(named, ", "))
}
