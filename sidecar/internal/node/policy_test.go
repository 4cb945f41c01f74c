package node

import (
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/sidecar/internal/config"
)

func TestRescuersAreToldOfTransactionsAndStaleResults(t *testing.T) {
	var c config.Config
	c.Queries.InTransactions, c.Queries.StaleIfError = "until-write", time.Minute
	if got := (situation{config: &c}).parameters(); got.InTransactions != "until-write" || got.StaleIfError != time.Minute {
		t.Errorf("got %+v", got)
	}
}
