// Package cgroup limits a replica's CPU, memory and tasks on Linux. Its groups are children of this
// process's own, so that this process's limits and load count them too.
package cgroup
