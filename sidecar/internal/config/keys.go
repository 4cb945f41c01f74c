package config

import (
	"reflect"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
)

// The keys whose values are lists of tables.
const standbyKey, ruleKey = "rescue.standby", "pages.rule"

func holdsTables(name string) bool { return name == standbyKey || name == ruleKey }

// tableKeys are those of one table of such a list.
func (c *Config) tableKeys(list string, index int) []key {
	if list == ruleKey {
		return c.Pages.Rules[index].keys()
	}
	return c.Rescue.Standbys[index].keys()
}

func (r *Rule) keys() []key { return keysOf(reflect.ValueOf(r).Elem(), ruleKey+".") }

func allKeys() []key { return slices.Concat(new(Config).keys(), new(Standby).keys(), new(Rule).keys()) }

// key is one tagged field of a Config.
type key struct {
	name  string // dotted
	field reflect.Value
	tag   reflect.StructTag
}

func (c *Config) keys() []key { return keysOf(reflect.ValueOf(c).Elem(), "") }

func (s *Standby) keys() []key { return keysOf(reflect.ValueOf(s).Elem(), standbyKey+".") }

func keysOf(section reflect.Value, prefix string) []key {
	var keys []key
	for field, value := range section.Fields() {
		name, tagged := field.Tag.Lookup("key")
		switch {
		case !tagged:
		case prefix == "" && value.Kind() == reflect.Struct:
			keys = append(keys, keysOf(value, name+".")...)
		default:
			keys = append(keys, key{name: prefix + name, field: value, tag: field.Tag})
		}
	}
	return keys
}

// SetPrefixes are the starts of all valid arguments of --set.
func SetPrefixes() []string {
	keys := slices.DeleteFunc(new(Config).keys(), func(k key) bool { return holdsTables(k.name) })
	return names(keys, func(k key) string { return k.name + "=" })
}

func (k key) variable() string {
	return variablePrefix + strings.ToUpper(strings.ReplaceAll(k.name, ".", "_"))
}

func (k key) live() bool {
	_, live := k.tag.Lookup("live")
	return live
}

func names(keys []key, name func(key) string) []string {
	all := make([]string, len(keys))
	for i, k := range keys {
		all[i] = name(k)
	}
	return all
}

// Update returns c with the live keys of next. It names the keys that it changed, and those that
// differ but need a restart.
func (c *Config) Update(next *Config) (updated *Config, changed, needRestart []string) {
	updated = new(*c)
	if !listenIP(c.Admin.Listen).IsLoopback() && next.Admin.Token == "" { // It stays where it listens until a restart.
		next = new(*next)
		next.Admin.Token, next.Admin.TokenFile = c.Admin.Token, c.Admin.TokenFile
	}
	wanted := next.keys()
	for i, k := range updated.keys() {
		switch {
		case reflect.DeepEqual(k.field.Interface(), wanted[i].field.Interface()):
		case k.live():
			k.field.Set(wanted[i].field)
			changed = append(changed, k.name)
		default:
			needRestart = append(needRestart, k.name)
		}
	}
	return updated, changed, needRestart
}

// nearest is the known word that a misspelt one most likely means, or empty if none is close.
func nearest(word string, known []string) string {
	best, bestDistance := "", min(3, len(word)/2)+1
	for _, candidate := range known {
		if d := levenshtein.ComputeDistance(strings.ToLower(word), strings.ToLower(candidate)); d < bestDistance {
			best, bestDistance = candidate, d
		}
	}
	return best
}

// likelyKeys also finds a key that is spelt rightly but stands in the wrong section.
func likelyKeys(name string, known []string) []string {
	var sameLeaf []string
	for _, candidate := range known {
		if strings.EqualFold(leaf(candidate), leaf(name)) {
			sameLeaf = append(sameLeaf, candidate)
		}
	}
	if len(sameLeaf) == 0 {
		sameLeaf = known
	}
	if near := nearest(name, sameLeaf); near != "" {
		return []string{near}
	}
	if len(sameLeaf) == len(known) {
		return nil
	}
	return sameLeaf
}

func leaf(name string) string { return name[strings.LastIndexByte(name, '.')+1:] }
