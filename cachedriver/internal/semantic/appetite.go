package semantic

import (
	"github.com/maypok86/otter/v2"

	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/answer"
	"github.com/dotslash-sidecar/dotslash/cachedriver/internal/semantic/internal/query"
)

const (
	maxAppetites = 4096
	// Credit is in fetches of whole rows. One costs more for each further bytesPerCredit.
	missCredit, hitCredit, maxCredit = 2, 1, 32
	bytesPerCredit                   = 32 << 10
)

// appetite says for which tables a miss fetches whole rows: those whose rows are then asked for with other columns.
type appetite struct {
	credits *otter.Cache[query.Scope, int]
}

func newAppetite() appetite {
	return appetite{otter.Must(&otter.Options[query.Scope, int]{MaximumSize: maxAppetites})}
}

// add counts a table that has had no credit only if opens.
func (a appetite) add(q *query.Query, change int, opens bool) {
	a.credits.Compute(q.Tables[0].Scope, func(credit int, found bool) (int, otter.ComputeOp) {
		if !isSimple(q) || !found && !opens {
			return 0, otter.CancelOp
		}
		return max(-maxCredit, min(credit+change, maxCredit)), otter.WriteOp
	})
}

// whet follows a query that whole rows would have answered.
func (a appetite) whet(q *query.Query) { a.add(q, missCredit, true) }

// reward follows a look-up that held rows did answer.
func (a appetite) reward(q *query.Query) { a.add(q, hitCredit, false) }

func (a appetite) wants(q *query.Query) bool {
	credit, _ := a.credits.GetIfPresent(q.Tables[0].Scope)
	return credit > 0 && isSimple(q)
}

// sate follows a fetch of whole rows. One fails if the account may not read every column.
func (a appetite) sate(q *query.Query, rows answer.Sheet, succeeded bool) {
	cost := 1 + rows.Size()/bytesPerCredit
	if !succeeded {
		cost = 2 * maxCredit
	}
	a.add(q, -cost, false)
}
