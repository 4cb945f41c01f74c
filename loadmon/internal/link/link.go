// Package link measures network traffic against the capacity of the links that carry it.
package link

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	psnet "github.com/shirou/gopsutil/v3/net"
)

const (
	// SysDir is where Linux describes network interfaces.
	SysDir = "/sys/class/net"

	detectEvery     = 10 * time.Second
	bytesPerMegabit = 1e6 / 8
)

// Usage is the traffic between two reads, as the time for which it would fill the busiest link.
type Usage struct {
	Received, Sent time.Duration
	Capacity       float64 // in bytes a second, of the link that Sent is from; 0 if none is watched
}

// Meter watches each link on its own, since a bridge, bond or tunnel counts its carrier's bytes again.
type Meter struct {
	sysDir    string
	givenMbps float64

	capacities map[string]float64
	detected   time.Time
	last       map[string]psnet.IOCountersStat
}

// New takes every link to carry mbps in each direction. If that is 0, each link's speed is detected.
func New(sysDir string, mbps float64) *Meter { return &Meter{sysDir: sysDir, givenMbps: mbps} }

// Read reports the traffic since the previous Read; the first reports none.
func (m *Meter) Read(now time.Time) (Usage, error) {
	previous := m.last
	m.last = nil
	if err := m.detect(now); err != nil || len(m.capacities) == 0 {
		return Usage{}, err
	}
	counters, err := psnet.IOCounters(true)
	if err != nil {
		return Usage{}, fmt.Errorf("reading network counters: %w", err)
	}
	m.last = make(map[string]psnet.IOCountersStat, len(m.capacities))
	var busiest Usage
	for _, current := range counters {
		capacity, watched := m.capacities[current.Name]
		if !watched {
			continue
		}
		m.last[current.Name] = current
		before, seen := previous[current.Name]
		if !seen {
			before = current
		}
		busiest.Received = max(busiest.Received, fillTime(before.BytesRecv, current.BytesRecv, capacity))
		if sent := fillTime(before.BytesSent, current.BytesSent, capacity); sent > busiest.Sent || busiest.Capacity == 0 {
			busiest.Sent, busiest.Capacity = sent, capacity
		}
	}
	return busiest, nil
}

func fillTime(before, after uint64, capacity float64) time.Duration {
	if after < before { // The link was made anew.
		return 0
	}
	return time.Duration(min(float64(after-before)/capacity*float64(time.Second), float64(time.Hour)))
}

func (m *Meter) detect(now time.Time) error {
	if m.capacities != nil && now.Sub(m.detected) < detectEvery {
		return nil
	}
	interfaces, err := net.Interfaces()
	if err != nil {
		return fmt.Errorf("listing network interfaces: %w", err)
	}
	m.capacities, m.detected = m.choose(interfaces), now
	return nil
}

// choose prefers devices to virtual links, whose stated speeds are made up and whose traffic may
// never leave the machine. A container has virtual links only.
func (m *Meter) choose(interfaces []net.Interface) map[string]float64 {
	devices, virtual := map[string]float64{}, map[string]float64{}
	for _, link := range interfaces {
		if link.Flags&net.FlagLoopback != 0 || link.Flags&net.FlagUp == 0 {
			continue
		}
		_, err := os.Stat(filepath.Join(m.sysDir, link.Name, "device"))
		switch isDevice := err == nil; {
		case isDevice && m.givenMbps > 0:
			devices[link.Name] = m.givenMbps * bytesPerMegabit
		case isDevice:
			if mbps := m.speed(link.Name); mbps > 0 {
				devices[link.Name] = float64(mbps) * bytesPerMegabit
			}
		case m.givenMbps > 0:
			virtual[link.Name] = m.givenMbps * bytesPerMegabit
		}
	}
	if len(devices) > 0 {
		return devices
	}
	return virtual
}

// speed is not positive if the device does not know it.
func (m *Meter) speed(name string) int64 {
	text, _ := os.ReadFile(filepath.Join(m.sysDir, name, "speed"))
	mbps, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 32)
	if err != nil {
		return 0
	}
	return mbps
}
