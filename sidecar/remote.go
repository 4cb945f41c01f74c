package sidecar

import (
	"context"
	"fmt"
	"io"

	"github.com/dotslash-sidecar/dotslash/sidecar/internal/admin"
	"github.com/dotslash-sidecar/dotslash/sidecar/internal/config"
)

// Remote is the address of a running node's admin port.
type Remote string

func (r Remote) addr() (string, error) {
	addr, err := config.ParseAdmin(string(r))
	if err != nil {
		return "", fmt.Errorf("--admin: %w", err)
	}
	return addr, nil
}

// Status prints the node's status, for a person or as JSON.
func (r Remote) Status(ctx context.Context, asJSON bool, out io.Writer) error {
	addr, err := r.addr()
	if err != nil {
		return err
	}
	answer, err := admin.GetStatus(ctx, addr)
	switch {
	case err != nil:
	case asJSON:
		_, err = out.Write(answer.JSON)
	default:
		_, err = io.WriteString(out, answer.Text())
	}
	return err
}

// SetMode sets the node's caches to auto, on or off: both, or only "queries" or "pages".
func (r Remote) SetMode(ctx context.Context, mode, only string, out io.Writer) error {
	modes, err := parseModes(mode, only)
	if err != nil {
		return err
	}
	addr, err := r.addr()
	if err != nil {
		return err
	}
	answer, err := admin.PutModes(ctx, addr, modes)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(out, "queries: %s, pages: %s (until the sidecar restarts)\n", answer.Queries.Mode, answer.Pages.Mode)
	return err
}

func parseModes(text, only string) (admin.Modes, error) {
	mode, err := config.ParseMode(text)
	switch {
	case err != nil:
		return admin.Modes{}, err
	case only == "":
		return admin.Modes{Queries: mode, Pages: mode}, nil
	case only == "queries":
		return admin.Modes{Queries: mode}, nil
	case only == "pages":
		return admin.Modes{Pages: mode}, nil
	}
	return admin.Modes{}, fmt.Errorf("--only takes queries or pages, not %q", only)
}
