package front

import (
	"io"
	"net/http"
	"sync"
	"time"
)

// upload is a request's body, which may take any time while it keeps coming.
type upload struct {
	io.ReadCloser
	stall time.Duration

	mu      sync.Mutex
	control *http.ResponseController // nil once the connection's deadline is no longer ours to set
}

func (u *upload) Read(p []byte) (int, error) {
	u.extend()
	n, err := u.ReadCloser.Read(p)
	if err != nil {
		u.detach()
	}
	return n, err
}

func (u *upload) extend() {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.control != nil {
		_ = u.control.SetReadDeadline(time.Now().Add(u.stall)) // A closed connection fails the read.
	}
}

func (u *upload) detach() {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.control = nil
}
