package front

import (
	"net"
	"runtime"
	"sync/atomic"
	"testing"
)

func TestWorkInHandIsHeardBetweenAccepts(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	p, err := newPacer()
	if err != nil {
		t.Fatal(err)
	}
	defer p.close()
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer socket.Close()
	var heard atomic.Bool
	go func() {
		_, _, _ = socket.ReadFrom(make([]byte, 1))
		heard.Store(true)
	}()
	runtime.Gosched() // The reader starts to wait.
	if _, err := socket.WriteTo([]byte{1}, socket.LocalAddr()); err != nil {
		t.Fatal(err)
	}
	for accepts := 0; !heard.Load(); accepts++ {
		if p.pace(); accepts > 100*acceptsPerRound {
			t.Fatalf("%d accepts went before a reply that had arrived", accepts)
		}
	}
}
