// Command rubbos is DotSlash's benchmark and demo.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"
)

const exitInterrupted = 130

func main() { os.Exit(run()) }

func run() int {
	// Further signals are swallowed too, and a closed stdout ends nothing, so that clean-up always runs.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	signal.Ignore(syscall.SIGPIPE)

	switch err := rootCommand().ExecuteContext(ctx); {
	case err == nil:
		return 0
	case ctx.Err() != nil:
		fmt.Fprintln(os.Stderr, "rubbos: interrupted:", err)
		return exitInterrupted
	default:
		fmt.Fprintln(os.Stderr, "rubbos:", err)
		return 1
	}
}
