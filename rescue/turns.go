package rescue

import (
	"net/http"

	"github.com/dotslash-sidecar/dotslash/loadmon"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/machine"
)

// InTurn sends a request to the node's own app, after waiting for its turn if the node is overloaded.
// A request with a body never waits: it may be a write, and its sender may be slow.
func (n *Node) InTurn(app http.RoundTripper, r *http.Request) (*http.Response, error) {
	if r.Body == nil || r.Body == http.NoBody {
		done, err := n.line.Wait(r.Context())
		if err != nil {
			return nil, err
		}
		defer done()
	}
	return app.RoundTrip(r)
}

func (n *Node) pressTurns(reading loadmon.Reading, _ *machine.View) {
	n.line.SetOverloaded(reading.Region == loadmon.Heavy)
}
