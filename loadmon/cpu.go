package loadmon

import (
	"fmt"
	"path"
	"strconv"
	"strings"
)

// CPU says whose processor time is measured. The zero value is the host's.
type CPU struct {
	cgroup string
	pid    int32
}

// ParseCPU reads "host", "cgroup:/NAME" or "pid:N". The host stands for our own cgroup if that has
// a quota, and a process for itself and its descendants.
func ParseCPU(text string) (CPU, error) {
	kind, value, _ := strings.Cut(text, ":")
	switch {
	case text == "host":
		return CPU{}, nil
	case kind == "cgroup":
		if !strings.HasPrefix(value, "/") || strings.Contains(value+"/", "/../") {
			return CPU{}, fmt.Errorf(`%q: a cgroup's name starts with "/" and has no "..", as in cgroup:/system.slice/nginx.service`, text)
		}
		return CPU{cgroup: path.Clean(value)}, nil
	case kind == "pid":
		pid, err := strconv.ParseInt(value, 10, 32)
		if err != nil || pid <= 0 {
			return CPU{}, fmt.Errorf("%q: a process id is a number above 0, as in pid:1234", text)
		}
		return CPU{pid: int32(pid)}, nil
	}
	return CPU{}, fmt.Errorf("%q is not host, cgroup:/NAME or pid:N", text)
}

// String is the form that ParseCPU reads.
func (c CPU) String() string {
	switch {
	case c.cgroup != "":
		return "cgroup:" + c.cgroup
	case c.pid != 0:
		return fmt.Sprintf("pid:%d", c.pid)
	}
	return "host"
}
