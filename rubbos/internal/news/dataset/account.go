package dataset

import (
	"strconv"

	"github.com/dotslash-sidecar/dotslash/rubbos/internal/prose"
)

// The users from 1 to these ids exist at every scale and seed, so visitors can log in as them.
const (
	KnownUsers = 1000
	Authors    = 50 // may moderate comments and review stories
)

// Account is how a seeded user logs in.
type Account struct{ Nickname, Password string }

// AccountOf is the account of the seeded user with this id.
func AccountOf(id int) Account {
	number := strconv.Itoa(id)
	return Account{Nickname: prose.Word(id) + number, Password: "password" + number}
}
