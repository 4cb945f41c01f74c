// Package estimate turns samples of a node's resources into smoothed levels, and works out the level
// that the node would have unaided. It reads no clock and no file.
package estimate

import "time"

// Sample is what happened during Span. Every other field is a mean over it.
type Sample struct {
	Span time.Duration

	CPU, Network, Database float64 // shares of capacity
	// Priced is the highest share that a resource would have with its spared work added, where that
	// work comes with a price of its own.
	Priced float64

	Requests, Statements Flow
}

// Flow is work per second.
type Flow struct {
	Done   float64 // by the app or the database
	Spared float64 // by a cache or a rescuer instead
}

func (f Flow) demand() float64 { return f.Done + f.Spared }

func (s Sample) level() float64 { return min(1, max(s.CPU, s.Network, s.Database)) }

func (s Sample) aided() bool { return s.Requests.Spared > 0 || s.Statements.Spared > 0 }

func (s *Sample) add(other Sample, weight float64) {
	s.CPU += weight * other.CPU
	s.Network += weight * other.Network
	s.Database += weight * other.Database
	s.Priced += weight * other.Priced
	s.Requests.add(other.Requests, weight)
	s.Statements.add(other.Statements, weight)
}

func (f *Flow) add(other Flow, weight float64) {
	f.Done += weight * other.Done
	f.Spared += weight * other.Spared
}
