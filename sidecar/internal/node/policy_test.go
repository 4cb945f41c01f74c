package node

import (
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/sidecar/internal/config"
)

func TestRescuersAreToldOfTransactionsAndStaleResults(t *testing.T) {
	var c config.Config
	c.Queries.InTransactions, c.Queries.StaleIfError, c.Queries.Semantic = "until-write", time.Minute, true
	if got := (situation{config: &c}).parameters(); got.InTransactions != "until-write" || got.StaleIfError != time.Minute || !got.Semantic {
		t.Errorf("got %+v", got)
	}
}
