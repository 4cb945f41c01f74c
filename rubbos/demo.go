package rubbos

import (
	"context"
	"fmt"
	"io"

	"github.com/dotslash-sidecar/dotslash/rubbos/internal/demo"
)

const largestCrowd = 10

// DemoOptions say which sidecar to show, and how hard to push it.
type DemoOptions struct {
	Dotslash string  // the program's path; if empty, the one beside this program
	Crowd    float64 // what the crowd asks for, as a multiple of the site's measured capacity
}

// Demo plays a flash crowd against the site, without DotSlash and with it, and writes what it
// measures to out. It runs this program again, as "serve", for each copy of the site. Where hosts
// can have CPU quotas, it is an error if the measurements miss a target.
func Demo(ctx context.Context, options DemoOptions, out io.Writer) error {
	if !(options.Crowd >= 1 && options.Crowd <= largestCrowd) {
		return fmt.Errorf("a crowd of %v times the site's capacity: want from 1 to %d", options.Crowd, largestCrowd)
	}
	dotslash, self, err := findPrograms(options.Dotslash)
	if err != nil {
		return err
	}
	return demo.Run(ctx, demo.Options{Dotslash: dotslash, Rubbos: self, Crowd: options.Crowd}, out)
}
