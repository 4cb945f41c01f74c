package node

import (
	"io"
	"log/slog"

	"github.com/dotslash-sidecar/dotslash/sidecar/internal/config"
)

func (n *Node) startLog(c config.Log, to io.Writer) {
	n.setLogLevel(c)
	options := &slog.HandlerOptions{Level: &n.logLevel}
	n.logger = slog.New(slog.NewTextHandler(to, options))
	if c.Format == "json" {
		n.logger = slog.New(slog.NewJSONHandler(to, options))
	}
}

func (n *Node) setLogLevel(c config.Log) {
	_ = n.logLevel.UnmarshalText([]byte(c.Level)) // The config admits only slog's own names.
}

func (n *Node) warn(c *config.Config) {
	for _, warning := range c.Warnings {
		n.logger.Warn(warning)
	}
}
