package testhost

import (
	"errors"
	"fmt"
	"net/netip"
	"sync"
)

// The interfaces of a Host.
const (
	Interface      = "lan0" // on the Network's bridge
	CableInterface = "cable0"
)

const maxHosts = 253

// Network is a bridge in a namespace of its own. Nothing sent on it, multicast included, can reach
// the machine's real interfaces.
type Network struct {
	bridge *Host

	mu    sync.Mutex
	hosts []*Host
}

// NewNetwork creates a network with no hosts. Close it when done.
func NewNetwork() (*Network, error) {
	bridge, err := newHost(netip.Addr{})
	if err != nil {
		return nil, err
	}
	if err := bridge.IP("link add bridge0 up type bridge mcast_snooping 0"); err != nil {
		return nil, errors.Join(err, bridge.close())
	}
	return &Network{bridge: bridge}, nil
}

// AddHost joins a new host to the network. It has loopback, an address on Interface and a route for
// multicast, but no default route.
func (n *Network) AddHost() (*Host, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	number := len(n.hosts) + 1
	if number > maxHosts {
		return nil, fmt.Errorf("a test network holds at most %d hosts", maxHosts)
	}
	host, err := newHost(netip.AddrFrom4([4]byte{10, 77, 0, byte(number)}))
	if err != nil {
		return nil, err
	}
	host.bridge, host.port = n.bridge, fmt.Sprint("port", number)
	n.hosts = append(n.hosts, host)
	err = n.bridge.IP(fmt.Sprintf("link add %s up master bridge0 type veth peer name %s netns %s", host.port, Interface, host.path()))
	if err == nil {
		err = host.IP("link set lo up", addAddress(host.Addr, Interface), "link set "+Interface+" up", "route add 224.0.0.0/4 dev "+Interface)
	}
	if err != nil {
		return nil, err
	}
	return host, nil
}

// Cable links two hosts directly, on CableInterface, and returns their addresses on it.
// A host takes one cable.
func Cable(a, b *Host) (addrA, addrB netip.Addr, err error) {
	addrA, addrB = netip.AddrFrom4([4]byte{10, 78, 0, 1}), netip.AddrFrom4([4]byte{10, 78, 0, 2})
	err = a.IP(fmt.Sprintf("link add %[1]s up type veth peer name %[1]s netns %[2]s", CableInterface, b.path()), addAddress(addrA, CableInterface))
	if err == nil {
		err = b.IP(addAddress(addrB, CableInterface), "link set "+CableInterface+" up")
	}
	return addrA, addrB, err
}

func addAddress(addr netip.Addr, device string) string {
	return fmt.Sprintf("address add %s/24 dev %s", addr, device)
}

// Close kills what was started with Host.Start, and lets go of the namespaces. The kernel removes
// each once the last process and socket in it are gone.
func (n *Network) Close() error {
	n.mu.Lock()
	defer n.mu.Unlock()
	errs := []error{n.bridge.close()}
	for _, host := range n.hosts {
		errs = append(errs, host.close())
	}
	return errors.Join(errs...)
}
