// Package testhost makes one Linux machine look like several, for tests, the demo and benchmarks:
// a Quota gives processes a CPU of their own, and a Network gives them a link of their own.
// Both need root.
package testhost

import "errors"

// ErrUnavailable is wrapped by the error that says why this machine or user cannot have a Quota or
// a Network.
var ErrUnavailable = errors.New("test hosts need root on Linux")
