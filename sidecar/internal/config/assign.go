package config

import (
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"reflect"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/dotslash-sidecar/dotslash/loadmon"
)

const (
	maxListItems = 1000
	maxValueSize = 4096
)

// assign parses a setting into the key's field, which it leaves alone on failure.
func (k key) assign(s setting) error {
	value := reflect.New(k.field.Type()).Elem()
	var err error
	switch {
	case value.Kind() == reflect.Slice:
		err = k.parseList(value, s)
	case s.list:
		err = errors.New("takes one value, not a list")
	default:
		err = k.parse(value, s.items[0], s.dir)
	}
	if err != nil {
		return err
	}
	k.field.Set(value)
	return nil
}

func (k key) parseList(list reflect.Value, s setting) error {
	items := s.items
	if !s.list {
		items = splitList(items[0])
	}
	if len(items) > maxListItems {
		return fmt.Errorf("has %d items, and the limit is %d", len(items), maxListItems)
	}
	for _, item := range items {
		if strings.TrimSpace(item) == "" {
			return errors.New("the list has an empty item")
		}
		value := reflect.New(list.Type().Elem()).Elem()
		if err := k.parse(value, item, s.dir); err != nil {
			return err
		}
		if list.Type() == reflect.TypeFor[Sequence]() || !contains(list, value) {
			list.Set(reflect.Append(list, value))
		}
	}
	return nil
}

func contains(list, value reflect.Value) bool {
	for _, item := range list.Seq2() {
		if item.Equal(value) {
			return true
		}
	}
	return false
}

// splitList reads `a,b`, `a b` or `["a", "b"]`, the forms that a list takes on a command line.
func splitList(text string) []string {
	text = strings.TrimSpace(text)
	if strings.HasPrefix(text, "[") && strings.HasSuffix(text, "]") {
		text = text[1 : len(text)-1]
	}
	return strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune(", \t\n\"'", r) })
}

func (k key) parse(into reflect.Value, text, dir string) (err error) {
	if text, err = cleanText(text); err != nil {
		return err
	}
	switch field := into.Addr().Interface().(type) {
	case *bool:
		*field, err = parseBool(text)
	case *int:
		*field, err = within(k, text, parseInt)
	case *float64:
		*field, err = within(k, text, parseNumber)
	case *time.Duration:
		*field, err = within(k, text, parseDuration)
	case *Bytes:
		*field, err = within(k, text, parseBytes)
	case *Fraction:
		*field, err = parseFraction(text)
	case **url.URL:
		*field, err = parseUpstream(text)
	case *netip.Addr:
		*field, err = parseIP(text)
	case *netip.Prefix:
		*field, err = parsePrefix(text)
	case *loadmon.CPU:
		*field, err = parseCPU(text)
	default:
		var parsed string
		parsed, err = k.parseString(text, dir)
		into.SetString(parsed)
	}
	// Other packages' parsers quote what they refuse.
	if err != nil && strings.Contains(err.Error(), "@") && k.tag.Get("as") != "dsn" {
		return errors.New("the value is not valid here, and is not shown since it may hold a password")
	}
	return err
}

func cleanText(text string) (string, error) {
	switch {
	case len(text) > maxValueSize:
		return "", fmt.Errorf("the value is longer than %d bytes, the limit", maxValueSize)
	case strings.ContainsRune(text, utf8.RuneError):
		return "", errors.New("the value is in a legacy encoding; save it as UTF-8")
	}
	text = strings.TrimSpace(text)
	// A shell passes on the quotes of --set 'queries.ttl="60s"'.
	if len(text) >= 2 && text[0] == '"' && text[len(text)-1] == '"' {
		return strings.TrimSpace(text[1 : len(text)-1]), nil
	}
	return text, nil
}

// within parses text, and holds it to the key's min and max, which are written in the same form.
func within[T ~int | ~int64 | ~float64](k key, text string, parse func(string) (T, error)) (T, error) {
	value, err := parse(text)
	if err != nil {
		return 0, err
	}
	if least, err := parse(k.tag.Get("min")); err == nil && value < least {
		return 0, fmt.Errorf("%s is below the least allowed, %s", quote(text), k.tag.Get("min"))
	}
	if most, err := parse(k.tag.Get("max")); err == nil && value > most {
		return 0, fmt.Errorf("%s is above the most allowed, %s", quote(text), k.tag.Get("max"))
	}
	return value, nil
}

func (k key) parseString(text, dir string) (string, error) {
	if words := strings.Fields(k.tag.Get("oneof")); len(words) > 0 {
		return oneOf(text, words)
	}
	if text == "" {
		return "", nil
	}
	return normalize(k.tag.Get("as"), text, dir)
}

func oneOf(text string, words []string) (string, error) {
	word, choices := strings.ToLower(text), strings.Join(words, ", ")
	if slices.Contains(words, word) {
		return word, nil
	}
	if near := nearest(word, words); near != "" {
		return "", fmt.Errorf("%s is not one of %s; did you mean %q?", quote(text), choices, near)
	}
	return "", fmt.Errorf("%s is not one of %s", quote(text), choices)
}

// ParseMode reads auto, on or off.
func ParseMode(text string) (Mode, error) {
	word, err := oneOf(strings.TrimSpace(text), []string{string(Auto), string(On), string(Off)})
	return Mode(word), err
}
