package lab

import (
	"bytes"
	"encoding/json"
	"os"
	"time"
)

// Event is a line of a sidecar's log.
type Event struct {
	Time time.Time `json:"time"`
	What string    `json:"msg"`
}

// OriginEvents reads the origin's log. Unlike a poll of its status, that is exact and takes none of its CPU.
func (c *Cluster) OriginEvents() ([]Event, error) {
	origin := c.hosts[0]
	log, err := os.ReadFile(origin.logFile(origin.options.Dotslash))
	var events []Event
	for line := range bytes.Lines(log) {
		if event := (Event{}); json.Unmarshal(line, &event) == nil {
			events = append(events, event)
		}
	}
	return events, err
}
