package cputime

import "golang.org/x/sys/unix"

// cpuClock is a process's CPU time in nanoseconds, or 0 if it cannot be read. It costs a small part
// of what reading procfs does.
func cpuClock(pid int) int64 {
	const scheduledTime = 2
	var now unix.Timespec
	// This is the id that clock_getcpuclockid(3) returns.
	if unix.ClockGettime(^int32(pid)<<3|scheduledTime, &now) != nil {
		return 0
	}
	return now.Nano()
}
