package sandbox

import (
	"fmt"
	"os"
	"runtime"
	"unsafe"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// Offsets in seccomp(2)'s struct seccomp_data, on a little-endian machine.
const (
	callOffset          = 0
	architectureOffset  = 4
	firstArgumentOffset = 16
	firstX32Call        = 0x40000000
)

// filterCalls closes what namespaces leave open: the sidecar's keyring, sockets to the hypervisor, and
// large parts of the kernel that no web app needs.
func filterCalls() error {
	architecture, known := map[string]uint32{
		"amd64": unix.AUDIT_ARCH_X86_64, "arm64": unix.AUDIT_ARCH_AARCH64, "arm": unix.AUDIT_ARCH_ARM, "riscv64": unix.AUDIT_ARCH_RISCV64,
	}[runtime.GOARCH]
	if !known {
		return fmt.Errorf("replicas do not run on %s", runtime.GOARCH)
	}
	raw, err := bpf.Assemble(callFilter(architecture))
	if err != nil {
		return err
	}
	filter := make([]unix.SockFilter, len(raw))
	for i, r := range raw {
		filter[i] = unix.SockFilter{Code: r.Op, Jt: r.Jt, Jf: r.Jf, K: r.K}
	}
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	if _, _, errno := unix.Syscall(unix.SYS_PRCTL, unix.PR_SET_SECCOMP, unix.SECCOMP_MODE_FILTER, uintptr(unsafe.Pointer(&program))); errno != 0 {
		return os.NewSyscallError("seccomp", errno)
	}
	return nil
}

func callFilter(architecture uint32) (filter []bpf.Instruction) {
	const (
		allow    = unix.SECCOMP_RET_ALLOW
		noCall   = unix.SECCOMP_RET_ERRNO | uint32(unix.ENOSYS)
		noFamily = unix.SECCOMP_RET_ERRNO | uint32(unix.EAFNOSUPPORT)
	)
	load := func(offset uint32) { filter = append(filter, bpf.LoadAbsolute{Off: offset, Size: 4}) }
	returnIf := func(test bpf.JumpTest, value, verdict uint32) {
		filter = append(filter, bpf.JumpIf{Cond: test, Val: value, SkipFalse: 1}, bpf.RetConstant{Val: verdict})
	}
	load(architectureOffset)
	returnIf(bpf.JumpNotEqual, architecture, noCall)
	load(callOffset)
	returnIf(bpf.JumpGreaterOrEqual, firstX32Call, noCall)
	for _, call := range []uint32{
		unix.SYS_KEYCTL, unix.SYS_ADD_KEY, unix.SYS_REQUEST_KEY, unix.SYS_SYSLOG,
		unix.SYS_BPF, unix.SYS_PERF_EVENT_OPEN, unix.SYS_USERFAULTFD, unix.SYS_IO_URING_SETUP,
	} {
		returnIf(bpf.JumpEqual, call, noCall)
	}
	returnIf(bpf.JumpNotEqual, unix.SYS_SOCKET, allow)
	load(firstArgumentOffset)
	for _, family := range []uint32{unix.AF_UNIX, unix.AF_INET, unix.AF_INET6, unix.AF_NETLINK} {
		returnIf(bpf.JumpEqual, family, allow)
	}
	return append(filter, bpf.RetConstant{Val: noFamily})
}
