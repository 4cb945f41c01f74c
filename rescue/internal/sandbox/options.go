// Package sandbox runs another site's code: unprivileged, under limits, and with nothing of this host
// in reach but its programs. docs/sandbox.md has the contract with the command.
//
// The running binary is started again as a helper, in new namespaces. The helper makes the sockets
// that lead in and out, hands them to us, gives up its privileges and becomes bubblewrap.
package sandbox

import (
	"errors"
	"fmt"
	"log/slog"
)

const (
	minCores  = 0.01 // The kernel grants no less than 1 ms in 100.
	maxCores  = 4096
	minMemory = 32 << 20
	maxTasks  = 256 // processes and threads together
)

// Options describe one replica.
type Options struct {
	// Command is the rescuer's. If its program lies outside the system's directories, that one file is
	// made visible inside.
	Command []string
	Cores   float64
	Memory  int64 // bytes, temporary files included
	// Root+d appears read-only at d, for each of Directories. The first is the document root. Neither
	// their names nor their files are trusted. If we are root, only what all may read can be read.
	Root        string
	Directories []string
	// Database is what the app dials: host:port or a socket's path. It is not trusted. Empty: nothing.
	Database string
	// Logger gets the replica's output. Nil: nobody does.
	Logger *slog.Logger
}

func (o Options) validate() error {
	switch {
	case len(o.Command) == 0 || o.Command[0] == "":
		return errors.New("sandbox.command is empty; name the program that serves replicas, such as php-fpm-replica")
	case !(o.Cores >= minCores && o.Cores <= maxCores):
		return fmt.Errorf("sandbox.cores is %v; want from %v to %v", o.Cores, minCores, maxCores)
	case o.Memory < minMemory:
		return fmt.Errorf("sandbox.memory is %d bytes; want at least %d MiB", o.Memory, minMemory>>20)
	}
	return nil
}
