//go:build !linux

package cputime

func cpuClock(int) int64 { return 0 }
