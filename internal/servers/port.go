package servers

import (
	"fmt"
	"math/rand/v2"
	"net"
	"strconv"
	"sync"
	"sync/atomic"
)

// Ports come from below the kernel's ephemeral range, where no outgoing connection can take one
// between our check and the server's bind.
const (
	firstPort = 12000
	portCount = 20000
)

// Ports are dealt like cards, since one that was handed out looks free until its server has started.
var (
	deck  = sync.OnceValue(func() []int { return rand.Perm(portCount) })
	dealt atomic.Uint32
)

// FreeAddr returns host:port with a port that is free for both TCP and UDP, and new to this process.
func FreeAddr(host string) (string, error) {
	var err error
	for range 100 {
		addr := net.JoinHostPort(host, strconv.Itoa(firstPort+deck()[dealt.Add(1)%portCount]))
		if err = bindable(addr); err == nil {
			return addr, nil
		}
	}
	return "", fmt.Errorf("no free port on %s: %w", host, err)
}

func bindable(addr string) error {
	tcp, err := net.Listen("tcp", addr)
	if err != nil {
		return err
	}
	defer tcp.Close()
	udp, err := net.ListenPacket("udp", addr)
	if err != nil {
		return err
	}
	return udp.Close()
}
