package link

import (
	"maps"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"
)

func TestWhichLinksAreWatched(t *testing.T) {
	sys := t.TempDir()
	for file, text := range map[string]string{
		"eth0/device": "", "eth0/speed": "1000\n", "eth1/device": "", "eth1/speed": "100\n", "off/device": "", "off/speed": "100\n",
		"virtio/device": "", "virtio/speed": "-1\n", "old/device": "", "old/speed": "4294967295\n", "wifi/device": "",
		"tun0/speed": "10\n", "veth/speed": "10000\n",
	} {
		file = filepath.Join(sys, file)
		if err := os.MkdirAll(filepath.Dir(file), 0o755); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(file, []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	for _, c := range []struct {
		up   []string
		mbps float64
		want map[string]float64
	}{
		{[]string{"eth0", "eth1", "tun0"}, 0, map[string]float64{"eth0": 125e6, "eth1": 12.5e6}},
		{[]string{"virtio", "old", "wifi", "veth"}, 0, nil},
		{[]string{"eth0", "virtio", "veth"}, 8, map[string]float64{"eth0": 1e6, "virtio": 1e6}},
		{[]string{"veth"}, 8, map[string]float64{"veth": 1e6}},
		{nil, 8, nil},
	} {
		interfaces := []net.Interface{{Name: "lo", Flags: net.FlagUp | net.FlagLoopback}, {Name: "off"}}
		for _, name := range c.up {
			interfaces = append(interfaces, net.Interface{Name: name, Flags: net.FlagUp})
		}
		if got := New(sys, c.mbps).choose(interfaces); !maps.Equal(got, c.want) {
			t.Errorf("%v given %v Mb/s: %v, want %v", c.up, c.mbps, got, c.want)
		}
	}
}

func TestFillTime(t *testing.T) {
	if got := fillTime(1000, 1500, 1000); got != 500*time.Millisecond {
		t.Errorf("half a second's traffic took %v", got)
	}
	if got := fillTime(1000, 10, 1000); got != 0 {
		t.Errorf("a counter that was reset took %v", got)
	}
}
