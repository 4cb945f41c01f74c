package main

import (
	"os"
	"strconv"
)

// The stories lay this file and its assembly over cmd/dotslash, to give a node a wrong wall clock.
// Linux has no namespace for that clock, and Go ignores LD_PRELOAD.

var skewSeconds int64

// skewClock points the runtime at a clock_gettime that adds skewSeconds to CLOCK_REALTIME.
func skewClock()

func init() {
	skewSeconds, _ = strconv.ParseInt(os.Getenv("SKEW_SECONDS"), 10, 64)
	skewClock()
}
