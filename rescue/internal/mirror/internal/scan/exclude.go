package scan

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"
)

const (
	maxPatterns    = 256
	maxPatternSize = 1024
)

// Exclusions are patterns in the manner of .gitignore.
type Exclusions []rule

type rule struct {
	glob            string
	anchored        bool // matches the path below a directory, rather than any name
	keeps           bool
	onlyDirectories bool
}

// ParseExclusions checks and prepares patterns.
func ParseExclusions(patterns []string) (Exclusions, error) {
	if len(patterns) > maxPatterns {
		return nil, fmt.Errorf("there are %d patterns, and the limit is %d", len(patterns), maxPatterns)
	}
	var rules Exclusions
	for _, pattern := range patterns {
		parsed, err := parseRule(pattern)
		if err != nil {
			return nil, err
		}
		rules = append(rules, parsed)
	}
	return rules, nil
}

func parseRule(pattern string) (rule, error) {
	if len(pattern) > maxPatternSize {
		return rule{}, fmt.Errorf("the pattern %.50q is longer than %d bytes", pattern, maxPatternSize)
	}
	var r rule
	r.glob, r.keeps = strings.CutPrefix(pattern, "!")
	r.glob, r.onlyDirectories = strings.CutSuffix(r.glob, "/")
	r.anchored = strings.Contains(r.glob, "/")
	r.glob = strings.TrimPrefix(r.glob, "/")
	if !doublestar.ValidatePattern(r.glob) {
		return rule{}, fmt.Errorf(`the pattern %q has an unmatched [, { or \`, pattern)
	}
	if slices.ContainsFunc(strings.Split(r.glob, "/"), func(part string) bool { return part == "" || part == "." || part == ".." }) {
		return rule{}, fmt.Errorf(`the pattern %q matches nothing; write it like "cache", "/cache" or "app/cache/"`, pattern)
	}
	if strings.HasSuffix(r.glob, "/**") {
		r.glob += "/*" // For doublestar, though not for git, a/** matches a itself.
	}
	return r, nil
}

// excludes judges the absolute name, which lies below top. The last rule that matches decides.
func (x Exclusions) excludes(top, name string, isDirectory bool) bool {
	for _, r := range slices.Backward(x) {
		if (isDirectory || !r.onlyDirectories) && r.matches(top, name) {
			return !r.keeps
		}
	}
	return false
}

func (r rule) matches(top, name string) bool {
	if !r.anchored {
		return doublestar.MatchUnvalidated(r.glob, path.Base(name))
	}
	below := name[len(top)+1:]
	if rest, absolute := strings.CutPrefix(r.glob, top[1:]+"/"); absolute && doublestar.MatchUnvalidated(rest, below) {
		return true
	}
	return doublestar.MatchUnvalidated(r.glob, below)
}
