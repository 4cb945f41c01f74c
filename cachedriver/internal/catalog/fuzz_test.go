package catalog

import (
	"strings"
	"testing"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/statement"
)

func FuzzGrants(f *testing.F) {
	f.Add("GRANT SELECT, SHOW VIEW, TRIGGER ON `ne\\_w%`.* TO `dotslash`@`%`", "ne_ws")
	f.Add("GRANT SELECT (`x`), TRIGGER ON `news`.`t` TO `a`@`b`\nREVOKE SELECT ON `news`.* FROM `a`@`b`", "news")
	f.Fuzz(func(t *testing.T, lines, schema string) {
		grants := ParseGrants(strings.Split(lines, "\n"))
		named := strings.Contains(lines, "TRIGGER") || strings.Contains(lines, "ALL PRIVILEGES")
		if grants.SeesAll(statement.Name{Schema: schema, Table: "t"}) && (!named || !grants.SeesAny()) {
			t.Fatalf("%q is taken to show the triggers of %s.t", lines, schema)
		}
	})
}
