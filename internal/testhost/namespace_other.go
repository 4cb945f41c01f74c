//go:build !linux

package testhost

import "os"

func newNamespace() (*os.File, error) { return nil, ErrUnavailable }

func inNamespace(*os.File, func() error) error { return ErrUnavailable }
