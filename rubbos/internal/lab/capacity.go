package lab

import (
	"context"
	"errors"
	"fmt"

	"github.com/dotslash-sidecar/dotslash/rubbos/internal/emulator"
)

const (
	// Enough to keep the origin busy while some wait on the database.
	eagerVisitors = 8
	warmSeconds   = 2
)

// Visitors are options for a crowd at this cluster, with RUBBoS's habits.
func (c *Cluster) Visitors(mix emulator.Mix) emulator.Options {
	return emulator.Options{Site: c.Site, DNS: c.DNS, Mix: mix, Think: emulator.Think, Timeout: emulator.Timeout, Seed: 1}
}

// Capacity measures, for some seconds, how many pages a second the origin's CPU can serve. It
// divides by the CPU used rather than the time passed, so that it holds on a busy machine and
// without quotas.
func (c *Cluster) Capacity(ctx context.Context, mix emulator.Mix, seconds int) (float64, error) {
	options := c.Visitors(mix)
	options.Think = 0
	crowd, err := emulator.NewCrowd(ctx, options)
	if err != nil {
		return 0, err
	}
	defer crowd.Close()
	if err := errors.Join(crowd.Resize(eagerVisitors), crowd.Await(warmSeconds)); err != nil {
		return 0, err
	}
	before, errBefore := c.OriginBusy()
	errAwait := crowd.Await(warmSeconds + seconds)
	after, errAfter := c.OriginBusy()
	crowd.Finish()
	if err := errors.Join(errBefore, errAwait, errAfter, c.Check()); err != nil {
		return 0, err
	}
	summary := crowd.Summary(warmSeconds, warmSeconds+seconds)
	if summary.Failed > 0 || summary.Served == 0 || after <= before {
		return 0, fmt.Errorf("the site's capacity cannot be measured: it served %d pages and failed %d %v", summary.Served, summary.Failed, summary.Failures)
	}
	return float64(summary.Served) / (after - before).Seconds(), nil
}
