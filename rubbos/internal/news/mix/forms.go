package mix

import (
	cryptorand "crypto/rand"
	"math/rand/v2"
	"net/url"
	"strings"

	"github.com/dotslash-sidecar/dotslash/rubbos/internal/news/dataset"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/news/site"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/prose"
)

// filler is nil for an interaction that is reached by a link.
func filler(interaction site.Interaction) func(url.Values, *rand.Rand) {
	switch interaction {
	case site.SearchInStories, site.SearchInComments, site.SearchInUsers:
		return func(fields url.Values, random *rand.Rand) { fields.Set("keyword", prose.Keyword(random)) }
	case site.RegisterUser:
		return register
	case site.StoreComment:
		return compose("subject")
	case site.StoreStory:
		return compose("title")
	case site.StoreModerateLog, site.AuthorTask:
		return func(fields url.Values, random *rand.Rand) { logIn(fields, 1+random.IntN(dataset.Authors)) }
	}
	return nil
}

func logIn(fields url.Values, user int) {
	account := dataset.AccountOf(user)
	fields.Set("nickname", account.Nickname)
	fields.Set("password", account.Password)
}

func compose(heading string) func(url.Values, *rand.Rand) {
	return func(fields url.Values, random *rand.Rand) {
		logIn(fields, 1+random.IntN(dataset.KnownUsers))
		fields.Set(heading, prose.Title(random))
		fields.Set("body", prose.Body(random))
	}
}

func register(fields url.Values, random *rand.Rand) {
	// Not from the seed: a second run would find the nickname taken.
	nickname := strings.ToLower(prose.Name(random) + cryptorand.Text()[:16])
	fields.Set("nickname", nickname)
	fields.Set("password", prose.Name(random))
	fields.Set("firstname", prose.Name(random))
	fields.Set("lastname", prose.Name(random))
	fields.Set("email", nickname+"@mail.example")
}
