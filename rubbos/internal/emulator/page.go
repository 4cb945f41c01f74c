package emulator

import (
	"bytes"
	"math/rand/v2"
	"net/url"

	"golang.org/x/net/html"
)

// page is an answer, with the URL that it came from after any redirects.
type page struct {
	url  *url.URL
	body []byte
	// server is the address that was dialled for it.
	server string
}

// target is where step leads from this page, or nil if the page does not offer it.
func (p page) target(step Step, random *rand.Rand) *url.URL {
	if step.Fill == nil {
		return p.link(step.Path, random)
	}
	fields := p.form(step.Path, random)
	if fields == nil {
		return nil
	}
	step.Fill(fields, random)
	return p.url.ResolveReference(&url.URL{Path: step.Path, RawQuery: fields.Encode()})
}

// link picks one of the links to path. It searches rather than parses, since the emulator shares
// the machine with what it measures, and our sites write every link alike.
func (p page) link(path string, random *rand.Rand) *url.URL {
	var queries [][]byte
	start := []byte(`href="` + path)
	for _, rest, found := bytes.Cut(p.body, start); found; _, rest, found = bytes.Cut(rest, start) {
		if query, _, _ := bytes.Cut(rest, []byte(`"`)); len(query) == 0 || query[0] == '?' {
			queries = append(queries, query)
		}
	}
	if len(queries) == 0 {
		return nil
	}
	target, err := p.url.Parse(path + html.UnescapeString(string(queries[random.IntN(len(queries))])))
	if err != nil {
		return nil
	}
	return target
}

// form returns the hidden fields of the form that is sent to path, and a choice from each of its menus.
func (p page) form(path string, random *rand.Rand) url.Values {
	_, rest, found := bytes.Cut(p.body, []byte(`<form action="`+path+`">`))
	if !found {
		return nil
	}
	form, _, _ := bytes.Cut(rest, []byte("</form>"))
	fields, menu := url.Values{}, ""
	for tokens := html.NewTokenizer(bytes.NewReader(form)); tokens.Next() != html.ErrorToken; {
		switch tag := tokens.Token(); {
		case tag.Type != html.StartTagToken:
		case tag.Data == "input" && attribute(tag, "type") == "hidden":
			fields.Set(attribute(tag, "name"), attribute(tag, "value"))
		case tag.Data == "select":
			menu = attribute(tag, "name")
		case tag.Data == "option":
			fields.Add(menu, attribute(tag, "value"))
		}
	}
	for name, choices := range fields {
		fields.Set(name, choices[random.IntN(len(choices))])
	}
	return fields
}

func attribute(tag html.Token, name string) string {
	for _, attribute := range tag.Attr {
		if attribute.Key == name {
			return attribute.Val
		}
	}
	return ""
}
