//go:build !linux

package sandbox

import (
	"cmp"
	"context"
	"errors"
	"net"
)

var errUnsupported = errors.New("replicas run only on Linux; without sandbox.command this node rescues as a caching proxy")

// Sandbox never exists on this system.
type Sandbox struct{}

// Check says why this system cannot run replicas.
func Check(_ context.Context, o Options) error { return cmp.Or(o.validate(), errUnsupported) }

// Start fails as Check does.
func Start(ctx context.Context, o Options) (*Sandbox, error) { return nil, Check(ctx, o) }

// Enter does nothing on this system.
func Enter() {}

func (*Sandbox) Dial(context.Context) (net.Conn, error) { return nil, errUnsupported }
func (*Sandbox) SQL() net.Listener                      { return nil }
func (*Sandbox) Done() <-chan struct{}                  { return nil }
func (*Sandbox) Err() error                             { return errUnsupported }
func (*Sandbox) Stop()                                  {}
