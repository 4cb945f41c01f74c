package front

import (
	"errors"
	"os"
	"syscall"
)

// acceptsPerRound is how many connections are taken in between two looks at the network.
const acceptsPerRound = 4

// pacer lets work in hand go before new visitors. Go polls the network only when no goroutine can
// run, or every 10 ms, and a loop that accepts a crowd can always run. On a saturated node each
// exchange with the app, the database or a rescuer, which would relieve it, then waits for that poll.
type pacer struct {
	near, far *os.File
	wait      syscall.RawConn
	accepts   int
}

func newPacer() (p *pacer, err error) {
	p = &pacer{}
	if p.near, p.far, err = os.Pipe(); err != nil {
		return nil, err
	}
	if p.wait, err = p.near.SyscallConn(); err != nil {
		return nil, errors.Join(err, p.close())
	}
	return p, nil
}

// pace comes before each accept. At the end of a round it sleeps on a pipe that it has made readable,
// and so wakes together with whoever else the next poll finds ready.
func (p *pacer) pace() {
	if p.accepts++; p.accepts%acceptsPerRound != 0 {
		return
	}
	var token [1]byte
	sent := false
	_ = p.wait.Read(func(fd uintptr) (done bool) { // A failure costs only the pacing.
		if sent {
			_, _ = syscall.Read(int(fd), token[:])
			return true
		}
		_, err := p.far.Write(token[:])
		sent = true
		return err != nil
	})
}

func (p *pacer) close() error { return errors.Join(p.near.Close(), p.far.Close()) }
