// Package sandbox runs another site's code with bubblewrap, unprivileged and under limits.
package sandbox

import (
	"context"
	"errors"
	"log/slog"
	"net"
)

// Options describe one replica.
type Options struct {
	Command     []string
	Cores       float64
	Memory      int64
	Root        string
	Directories []string
	Database    string
	Logger      *slog.Logger
}

// Sandbox is a running replica.
type Sandbox struct{}

var errUnsupported = errors.New("replicas cannot run here")

func Check(context.Context, Options) error                { return errUnsupported }
func Start(context.Context, Options) (*Sandbox, error)    { return nil, errUnsupported }
func (s *Sandbox) Dial(context.Context) (net.Conn, error) { return nil, errUnsupported }
func (s *Sandbox) SQL() net.Listener                      { return nil }
func (s *Sandbox) Done() <-chan struct{}                  { return nil }
func (s *Sandbox) Err() error                             { return nil }
func (s *Sandbox) Stop()                                  {}
func Enter()                                              {}
