//go:build !linux

package login

import "net"

// sameOSUser takes every client for another user, which refuses more and never less.
func sameOSUser(net.Conn) bool { return false }
