package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"regexp"
	"slices"
	"strconv"

	"github.com/dotslash-sidecar/dotslash/internal/middle"
	"github.com/dotslash-sidecar/dotslash/internal/wordpress"
)

// Short turns in many rounds, so that a drift in the machine's speed falls on all alike.
const rounds, turn = 7, "2s"

func (b *bench) speed(ctx context.Context) error {
	at, page, err := b.start(ctx)
	if err != nil {
		return err
	}
	fmt.Printf("WordPress's front page, %d bytes. Requests a second by wrk, with 64 connections, in %d rounds.\n\n", len(page), rounds)
	rates := map[contender][]float64{}
	for range rounds {
		for _, c := range contenders() {
			rate, err := measure(ctx, at[c], page)
			if err != nil {
				return fmt.Errorf("%s: %w", c, err)
			}
			rates[c] = append(rates[c], rate)
		}
	}
	for _, c := range contenders() {
		fmt.Printf("%-28s %8.0f   (%.0f to %.0f)\n", c, middle.Of(rates[c]), slices.Min(rates[c]), slices.Max(rates[c]))
	}
	ratio := func(of, to contender) float64 {
		var ratios []float64
		for i := range rounds {
			ratios = append(ratios, rates[of][i]/rates[to][i])
		}
		return middle.Of(ratios)
	}
	atLeast := func(what string, ratio, target float64) {
		b.verdict(what, ratio, fmt.Sprint("target ", target), ratio >= target)
	}
	fmt.Println("\nMedians of each round's ratio:")
	atLeast("Hits, to Varnish", ratio(ours, varnish), 0.8)
	atLeast("Hits, to nginx", ratio(ours, nginx), 0.8)
	atLeast("Hits, to net/http", ratio(ours, bare), 0.9)
	atLeast("Hits, to WordPress alone", ratio(ours, alone), 300)
	atLeast("Cache off, to nginx as a plain proxy", ratio(oursOff, nginxProxy), 0.8)
	return nil
}

var ratePattern = regexp.MustCompile(`Requests/sec:\s+([\d.]+)`)

// measure checks the page before and after. The second check also waits until the app has worked off what wrk left it.
func measure(ctx context.Context, addr string, page []byte) (float64, error) {
	check := func() error {
		got, err := get(addr)
		if err == nil && !bytes.Equal(got, page) {
			err = errors.New("it serves another page")
		}
		return err
	}
	if err := check(); err != nil {
		return 0, err
	}
	output, err := exec.CommandContext(ctx, "wrk", "-t1", "-c64", "-d"+turn, "--timeout=30s", "-H", "Host: "+wordpress.Host, "http://"+addr+"/").CombinedOutput()
	match := ratePattern.FindSubmatch(output)
	if err != nil || match == nil || bytes.Contains(output, []byte("Non-2xx")) || bytes.Contains(output, []byte("Socket errors")) {
		return 0, errors.Join(err, fmt.Errorf("wrk says:\n%s", output))
	}
	rate, err := strconv.ParseFloat(string(match[1]), 64)
	return rate, errors.Join(err, check())
}
