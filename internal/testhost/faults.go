package testhost

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/dotslash-sidecar/dotslash/internal/servers"
)

// CutOff drops every packet that reaches or leaves the host by Interface. Its link stays up.
func (h *Host) CutOff() error {
	return h.script("nft", "nftables", "-f",
		"add table inet cut",
		"add chain inet cut arriving { type filter hook input priority 0; }",
		"add chain inet cut leaving { type filter hook output priority 0; }",
		"add rule inet cut arriving iifname "+Interface+" drop",
		"add rule inet cut leaving oifname "+Interface+" drop")
}

// Reconnect undoes CutOff.
func (h *Host) Reconnect() error { return h.script("nft", "nftables", "-f", "delete table inet cut") }

// Throttle limits what the host sends by Interface, with a queue of 200 ms.
func (h *Host) Throttle(megabits float64) error {
	return h.script("tc", "iproute2", "-batch",
		fmt.Sprintf("qdisc replace dev %s root tbf rate %.0fbit burst 16kb latency 200ms", Interface, megabits*1e6))
}

// Delay holds back every frame to and from the host, until its Network is closed. It uses VDE, since
// not every kernel has netem. The path of dir, which must exist, has to be short enough for sockets.
func (h *Host) Delay(eachWay time.Duration, dir string) error {
	hub, err := servers.Find("vde_switch", "vde-switch")
	if err != nil {
		return err
	}
	filter, err := servers.Find("wirefilter", "vde-wirefilter")
	if err != nil {
		return err
	}
	near, far, side, sockets := h.port+"near", h.port+"far", h.port+"side", filepath.Join(dir, h.port)
	err = h.bridge.IP(
		"link add "+side+" up type bridge mcast_snooping 0", "link set "+h.port+" master "+side,
		"tuntap add "+near+" mode tap", "link set "+near+" up master "+side,
		"tuntap add "+far+" mode tap", "link set "+far+" up master bridge0")
	if err != nil {
		return err
	}
	err = h.bridge.startConsole(exec.Command(hub, "--hub", "--tap", near, "--sock", sockets), sockets+".log", func() error {
		_, err := os.Stat(filepath.Join(sockets, "ctl"))
		return err
	})
	if err != nil {
		return err
	}
	cmd := exec.Command(filter, "-v", sockets+":tap://"+far, "-d", fmt.Sprint(eachWay.Milliseconds()))
	return h.bridge.startConsole(cmd, sockets+".log", func() error { return h.bridge.hasCarrier(far) })
}

// startConsole starts a program that would end with its standard input.
func (h *Host) startConsole(cmd *exec.Cmd, logFile string, ready func() error) error {
	if _, err := cmd.StdinPipe(); err != nil {
		return err
	}
	process, err := h.Start(cmd, logFile)
	if err != nil {
		return err
	}
	return process.Await(context.Background(), ready)
}

func (h *Host) hasCarrier(device string) error {
	return h.Do(func() error {
		link, err := net.InterfaceByName(device)
		if err == nil && link.Flags&net.FlagRunning == 0 {
			err = fmt.Errorf("%s has no carrier", device)
		}
		return err
	})
}
