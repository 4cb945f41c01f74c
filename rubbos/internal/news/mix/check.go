package mix

import (
	"bytes"
	"errors"
	"fmt"
	"net/url"

	"github.com/dotslash-sidecar/dotslash/rubbos/internal/news/site"
)

// checker accepts only a whole page of the interaction, with the data that it must show.
func checker(interaction site.Interaction) func(url.Values, []byte) error {
	return func(query url.Values, body []byte) error {
		if !bytes.HasSuffix(bytes.TrimSpace(body), []byte("</html>")) {
			return errors.New("the page is not a whole HTML document")
		}
		for _, mark := range []string{`<body id="` + string(interaction) + `">`, dataMark(interaction, query)} {
			if !bytes.Contains(body, []byte(mark)) {
				return fmt.Errorf("the page lacks %s", mark)
			}
		}
		return nil
	}
}

// dataMark is text that only the right rows produce. It is empty where having no rows is right too.
func dataMark(interaction site.Interaction, query url.Values) string {
	switch interaction {
	case site.StoriesOfTheDay:
		return `href="` + site.ViewStory.Path()
	case site.BrowseCategories:
		return `href="` + site.BrowseStoriesInCategory.Path()
	case site.ViewStory, site.ViewComment:
		return `id="story-` + query.Get("story") + `"`
	}
	return ""
}
