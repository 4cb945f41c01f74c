// Command dotslash runs and controls a sidecar that rescues a site from a flash crowd.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/dotslash-sidecar/dotslash/rescue"
)

func main() {
	rescue.EnterSandbox()
	if err := rootCommand().Execute(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

// watchSignals ends ctx at the first SIGTERM or SIGINT, and the process at the second.
func watchSignals() (ctx context.Context, reload <-chan os.Signal) {
	hangups, stops := make(chan os.Signal, 1), make(chan os.Signal, 2)
	signal.Notify(hangups, syscall.SIGHUP)
	signal.Notify(stops, syscall.SIGTERM, syscall.SIGINT)
	// A log reader that goes away must not take the site with it.
	signal.Ignore(syscall.SIGPIPE)
	ctx, stop := context.WithCancelCause(context.Background())
	go func() {
		stop(fmt.Errorf("signal: %v", <-stops))
		<-stops
		fmt.Fprintln(os.Stderr, "second signal: exiting at once")
		os.Exit(1)
	}()
	return ctx, hangups
}
