// Package calm measures what the sidecar costs WordPress when it has nothing to do.
package calm

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/dotslash-sidecar/dotslash/internal/wordpress"
	"github.com/dotslash-sidecar/dotslash/rubbos/internal/bench/result"
)

const (
	// A turn asks for each of the site's pages this many times, so that both sides do the same work.
	visitsPerTurn = 6
	warmPairs     = 2
	pageLimit     = time.Minute
	pairsPerLine  = 10
)

// Check says what is not installed.
func Check() error { return wordpress.CheckFPM() }

// Measure keeps the machine busy with one site, by turns straight and through a sidecar.
func Measure(ctx context.Context, dotslash string, count int, out io.Writer) (pairs []result.Pair, err error) {
	s := new(stack)
	defer func() { err = errors.Join(err, s.close()) }()
	if err := s.start(ctx, dotslash); err != nil {
		return nil, err
	}
	for i := range warmPairs + count {
		pair, err := s.measurePair(ctx, i%2 == 0)
		if err != nil {
			return nil, err
		}
		if i < warmPairs {
			continue
		}
		if pairs = append(pairs, pair); len(pairs)%pairsPerLine == 0 {
			fmt.Fprintf(out, "%d of %d pairs of turns\n", len(pairs), count)
		}
	}
	return pairs, s.checkInPath(ctx, count*visitsPerTurn*len(wordpress.Pages()))
}

// measurePair lets either side go first, so that a steady drift favours neither.
func (s *stack) measurePair(ctx context.Context, sidecarFirst bool) (pair result.Pair, err error) {
	for _, through := range []bool{sidecarFirst, !sidecarFirst} {
		addr, rate := s.straight, &pair.Without
		if through {
			addr, rate = s.front, &pair.With
		}
		if *rate, err = turn(ctx, addr); err != nil {
			return pair, err
		}
	}
	return pair, nil
}

// turn returns the pages served a second. Each request has a connection of its own, which is the
// front's worst case.
func turn(ctx context.Context, addr string) (float64, error) {
	pages := wordpress.Pages()
	total := int64(visitsPerTurn * len(pages))
	transport := &http.Transport{DisableKeepAlives: true, DisableCompression: true, ResponseHeaderTimeout: pageLimit}
	visitors, ctx := errgroup.WithContext(ctx)
	var taken atomic.Int64
	began := time.Now()
	for range workers() {
		visitors.Go(func() error {
			for n := taken.Add(1); n <= total; n = taken.Add(1) {
				if err := visit(ctx, transport, addr, pages[int(n)%len(pages)]); err != nil {
					return err
				}
			}
			return nil
		})
	}
	err := visitors.Wait()
	return float64(total) / time.Since(began).Seconds(), err
}

func visit(ctx context.Context, transport *http.Transport, addr string, page wordpress.Page) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+addr+page.Path, nil)
	if err != nil {
		return err
	}
	request.Host = wordpress.Host
	response, err := transport.RoundTrip(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err == nil && (response.StatusCode != page.Status || !strings.Contains(string(body), page.Contains)) {
		return fmt.Errorf("WordPress answered %s with %s, and not with %d and %q", page.Path, response.Status, page.Status, page.Contains)
	}
	return err
}
