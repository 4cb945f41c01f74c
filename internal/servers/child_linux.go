package servers

import "syscall"

// Pdeathsig keeps a crashed or timed-out parent from leaving servers behind.
func childAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
}
