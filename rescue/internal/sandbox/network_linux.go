package sandbox

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"os"

	"golang.org/x/sys/unix"
)

const (
	loopbackIndex = 1 // in every network namespace
	sqlBacklog    = 128
	maxListeners  = 3
)

// listenForSQL runs in the helper, whose network has loopback alone. A socket stays in the network that
// it was made in, so the sidecar accepts the app's connections itself, with no relay.
func listenForSQL(addr netip.AddrPort) ([]int, error) {
	if err := raiseLoopback(); err != nil {
		return nil, err
	}
	local, err := listen(unix.AF_UNIX, &unix.SockaddrUnix{Name: stagedSQL})
	if err == nil {
		err = os.Chmod(stagedSQL, 0o666)
	}
	if err != nil || !addr.IsValid() {
		return []int{local}, err
	}
	ip := addr.Addr()
	if !ip.IsLoopback() && !ip.IsUnspecified() {
		if err := addToLoopback(ip); err != nil {
			return nil, err
		}
	}
	remote, err := listenTCP(ip, addr.Port())
	if err != nil {
		return nil, err
	}
	if ip.IsUnspecified() {
		if also, err := listenTCP(netip.IPv6Loopback(), addr.Port()); err == nil { // The kernel may lack IPv6.
			return []int{local, remote, also}, nil
		}
	}
	return []int{local, remote}, nil
}

func listenTCP(ip netip.Addr, port uint16) (int, error) {
	if ip.Is4() {
		return listen(unix.AF_INET, &unix.SockaddrInet4{Addr: ip.As4(), Port: int(port)})
	}
	return listen(unix.AF_INET6, &unix.SockaddrInet6{Addr: ip.As16(), Port: int(port)})
}

func listen(family int, addr unix.Sockaddr) (int, error) {
	fd, err := unix.Socket(family, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return 0, os.NewSyscallError("socket", err)
	}
	if family == unix.AF_INET6 {
		// A new IPv6 address is tentative for a moment.
		if err := unix.SetsockoptInt(fd, unix.SOL_IP, unix.IP_FREEBIND, 1); err != nil {
			return 0, os.NewSyscallError("setsockopt", err)
		}
	}
	if err := unix.Bind(fd, addr); err != nil {
		return 0, os.NewSyscallError("bind", err)
	}
	return fd, os.NewSyscallError("listen", unix.Listen(fd, sqlBacklog))
}

func raiseLoopback() error {
	body, err := binary.Append(nil, binary.NativeEndian, unix.IfInfomsg{Index: loopbackIndex, Flags: unix.IFF_UP, Change: unix.IFF_UP})
	if err != nil {
		return err
	}
	return askKernel(unix.RTM_SETLINK, body)
}

func addToLoopback(ip netip.Addr) error {
	message := struct {
		unix.IfAddrmsg
		unix.RtAttr
	}{
		unix.IfAddrmsg{Family: unix.AF_INET, Prefixlen: uint8(ip.BitLen()), Flags: unix.IFA_F_NODAD, Index: loopbackIndex},
		unix.RtAttr{Len: uint16(unix.SizeofRtAttr + ip.BitLen()/8), Type: unix.IFA_LOCAL},
	}
	if ip.Is6() {
		message.Family = unix.AF_INET6
	}
	body, err := binary.Append(nil, binary.NativeEndian, message)
	if err != nil {
		return err
	}
	return askKernel(unix.RTM_NEWADDR, append(body, ip.AsSlice()...))
}

// askKernel makes one request of rtnetlink(7).
func askKernel(kind uint16, body []byte) error {
	header := unix.NlMsghdr{Len: uint32(unix.SizeofNlMsghdr + len(body)), Type: kind, Flags: unix.NLM_F_REQUEST | unix.NLM_F_ACK}
	request, err := binary.Append(nil, binary.NativeEndian, header)
	if err != nil {
		return err
	}
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
	if err != nil {
		return os.NewSyscallError("netlink", err)
	}
	kernel := os.NewFile(uintptr(fd), "netlink")
	defer kernel.Close()
	if _, err := kernel.Write(append(request, body...)); err != nil {
		return err
	}
	reply := make([]byte, 1024)
	if n, err := kernel.Read(reply); err != nil || n < unix.SizeofNlMsghdr+4 {
		return errors.Join(errors.New("netlink gave no answer"), err)
	}
	if code := int32(binary.NativeEndian.Uint32(reply[unix.SizeofNlMsghdr:])); code != 0 {
		return os.NewSyscallError("netlink", unix.Errno(-code))
	}
	return nil
}
