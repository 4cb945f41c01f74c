package catalog

import (
	"regexp"
	"slices"
	"strings"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
)

// Grants are an account's privileges. information_schema hides triggers and foreign keys from an
// account without the right ones and gives no sign of it, so an empty answer proves nothing alone.
type Grants struct{ grants []grant }

type grant struct {
	privileges []string
	schema     *regexp.Regexp
	table      string // empty for all
}

const quotedName = "(\\*|`(?:[^`]|``)+`|\"(?:[^\"]|\"\")+\"|\\w+)"

var grantLine = regexp.MustCompile(`^GRANT ([A-Z_, ]+) ON ` + quotedName + `\.` + quotedName + ` TO `)

// ParseGrants reads the lines of SHOW GRANTS. Grants on single columns count for nothing.
func ParseGrants(lines []string) *Grants {
	g := &Grants{}
	for _, line := range lines {
		if strings.HasPrefix(line, "REVOKE ") { // MySQL's exceptions to global grants.
			return &Grants{}
		}
		match := grantLine.FindStringSubmatch(line)
		if match == nil {
			continue
		}
		one := grant{privileges: strings.Split(match[1], ", ")}
		pattern := ".*"
		if match[3] != "*" {
			one.table, pattern = unquote(match[3]), regexp.QuoteMeta(unquote(match[2]))
		} else if match[2] != "*" {
			pattern = likePattern(unquote(match[2]))
		}
		var err error
		if one.schema, err = regexp.Compile("^" + pattern + "$"); err == nil {
			g.grants = append(g.grants, one)
		}
	}
	return g
}

// SeesAll reports whether the account sees a table's columns, triggers and foreign keys.
func (g *Grants) SeesAll(name statement.Name) bool {
	return g.has("SELECT", name) && g.has("TRIGGER", name)
}

// SeesAny reports whether SeesAll holds for some table.
func (g *Grants) SeesAny() bool {
	anywhere := func(privilege string) bool {
		return slices.ContainsFunc(g.grants, func(one grant) bool { return one.gives(privilege) })
	}
	return anywhere("SELECT") && anywhere("TRIGGER")
}

func (g *Grants) has(privilege string, name statement.Name) bool {
	return slices.ContainsFunc(g.grants, func(one grant) bool {
		return one.gives(privilege) && one.schema.MatchString(name.Schema) && (one.table == "" || one.table == name.Table)
	})
}

func (g grant) gives(privilege string) bool {
	return slices.Contains(g.privileges, privilege) || slices.Contains(g.privileges, "ALL PRIVILEGES")
}

func unquote(name string) string {
	quote := name[:1]
	if quote != "`" && quote != `"` {
		return name
	}
	return strings.ReplaceAll(name[1:len(name)-1], quote+quote, quote)
}

func likePattern(like string) string {
	var pattern strings.Builder
	escaped := false
	for _, r := range like {
		switch {
		case !escaped && r == '\\':
			escaped = true
			continue
		case !escaped && r == '%':
			pattern.WriteString(".*")
		case !escaped && r == '_':
			pattern.WriteString(".")
		default:
			pattern.WriteString(regexp.QuoteMeta(string(r)))
		}
		escaped = false
	}
	return pattern.String()
}
