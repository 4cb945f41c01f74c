package statement

import (
	"testing"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/sqltext"
)

func TestTheClientsCharacterSetIsFollowedInEverySpelling(t *testing.T) {
	for text, want := range map[string]sqltext.Charset{
		"SET NAMES 'utf8mb4' COLLATE utf8mb4_bin":                    sqltext.UTF8,
		"SET CHARACTER SET latin1":                                   sqltext.ASCIISafe,
		"SET @@`character_set_client` = latin1":                      sqltext.ASCIISafe,
		"SET NAMES utf8, `character_set_client` = gbk":               sqltext.Other,
		"SET NAMES utf8, @@session.`character_set_client` = @saved":  sqltext.Other,
		"SET NAMES utf8, character_set_client = CONCAT('g', 'bk')":   sqltext.Other,
		"SET NAMES gbk, GLOBAL character_set_client = utf8":          sqltext.Other,
		"SET NAMES gbk, @same = @@character_set_client = 'utf8'":     sqltext.Other,
		"SET NAMES gbk, @@global.character_set_client = 'utf8mb4'":   sqltext.Other,
		"SET SESSION character_set_client = utf8, time_zone = 'UTC'": sqltext.UTF8,
	} {
		if got := CharsetSet([]byte(text), shapeMode); got != want || !AnalyseText(text, shapeMode).Effects.Has(SetsCharset) {
			t.Errorf("%s gives class %d, want %d", text, got, want)
		}
	}
}
