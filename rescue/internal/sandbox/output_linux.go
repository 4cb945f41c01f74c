package sandbox

import (
	"bytes"
	"log/slog"
	"strings"
	"time"
	"unicode"

	"golang.org/x/time/rate"
)

const (
	maxLineLength  = 1024
	linesPerSecond = 5
	lineBurst      = 50
	keptLines      = 5
	// Faster output makes the replica wait, since reading it costs CPU outside its limits.
	bytesPerSecond = 256 << 10
)

// output logs what a replica prints. One goroutine uses it at a time.
type output struct {
	logger       *slog.Logger
	lines, bytes *rate.Limiter
	line         []byte
	dropped      int
	last         []string
}

func newOutput(logger *slog.Logger) *output {
	return &output{logger: logger, lines: rate.NewLimiter(linesPerSecond, lineBurst), bytes: rate.NewLimiter(bytesPerSecond, bytesPerSecond)}
}

func (o *output) Write(text []byte) (int, error) {
	for piece := range bytes.Lines(text) {
		o.line = append(o.line, piece[:min(len(piece), maxLineLength-len(o.line))]...)
		if piece[len(piece)-1] == '\n' {
			o.endLine()
		}
	}
	time.Sleep(o.bytes.ReserveN(time.Now(), min(len(text), bytesPerSecond)).Delay())
	return len(text), nil
}

func (o *output) endLine() {
	line := strings.TrimSpace(strings.Map(printable, string(o.line)))
	o.line = o.line[:0]
	if line == "" {
		return
	}
	o.last = append(o.last[max(0, len(o.last)+1-keptLines):], line)
	if !o.lines.Allow() {
		o.dropped++
		return
	}
	o.reportDropped()
	o.logger.Info("the replica printed", "text", line)
}

func (o *output) reportDropped() {
	if o.dropped > 0 {
		o.logger.Warn("the replica prints too much", "lines_dropped", o.dropped)
		o.dropped = 0
	}
}

// finish returns the last lines.
func (o *output) finish() string {
	o.endLine()
	o.reportDropped()
	return strings.Join(o.last, " | ")
}

func printable(r rune) rune {
	if unicode.IsPrint(r) {
		return r
	}
	return ' '
}
