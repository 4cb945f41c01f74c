package sandbox

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strconv"
)

const (
	// nobody is the replica's user and group inside, and also on the host if we are root.
	nobody = 65534
	// The helper gathers under stage what bubblewrap is to mount, since bubblewrap's user may not be able
	// to reach the originals. This is a file system of the helper's own, which the host never sees.
	stage         = "/tmp"
	stagedHTTP    = stage + "/http"
	stagedSQL     = stage + "/sql"
	stagedProgram = stage + "/program"
)

func stagedDirectory(i int) string { return stage + "/copy" + strconv.Itoa(i) }

// plan tells the helper what to do.
type plan struct {
	Root        string
	Directories []string
	Program     string            // a file to stage, if any
	Files       map[string]string // by name under stage
	SQLAddr     netip.AddrPort
	Bubblewrap  string
	Arguments   []string
}

func newPlan(o Options) (plan, error) {
	if err := o.validate(); err != nil {
		return plan{}, err
	}
	if root, err := filepath.EvalSymlinks(o.Root); err == nil && withinAny(root, systemPaths) {
		return plan{}, fmt.Errorf("every replica could see %s; move state_dir out of the system's program directories", root)
	}
	l, err := newLayout(o.Directories, o.Database)
	if err != nil {
		return plan{}, err
	}
	command, err := findProgram(o.Command[0])
	if err != nil {
		return plan{}, err
	}
	bubblewrap, err := exec.LookPath("bwrap")
	if err != nil {
		return plan{}, errors.New("replicas need bwrap 0.8 or later on the PATH; install the package bubblewrap")
	}
	p := plan{Root: o.Root, Directories: l.mounts, Program: command.file, SQLAddr: l.database.addr, Bubblewrap: bubblewrap}
	p.Files = map[string]string{
		"hosts":         l.database.hosts(),
		"passwd":        fmt.Sprintf("%s:x:%[2]d:%[2]d::/tmp:/bin/false\n", insideName, nobody),
		"group":         fmt.Sprintf("%s:x:%d:\n", insideName, nobody),
		"nsswitch.conf": "passwd: files\ngroup: files\nhosts: files\n",
	}
	p.Arguments = slices.Concat(
		isolation(), systemMounts(), ownMounts(p, command, o.Memory), originMounts(l), environment(o, l),
		[]string{"--remount-ro", "/", "--chdir", "/tmp", "--", command.inside}, o.Command[1:])
	return p, nil
}

// isolation leaves out the network namespace: the helper has made one already.
func isolation() []string {
	id := strconv.Itoa(nobody)
	return []string{
		"--unshare-user", "--disable-userns", "--uid", id, "--gid", id, "--cap-drop", "ALL",
		"--unshare-pid", "--unshare-ipc", "--unshare-cgroup", "--unshare-uts", "--hostname", insideName,
		"--new-session", "--die-with-parent",
	}
}

func systemMounts() (args []string) {
	for _, p := range systemPaths {
		if target, err := os.Readlink(p); err == nil && withinAny(path.Join(path.Dir(p), target), systemPaths) {
			args = append(args, "--symlink", target, p)
		} else if _, err := os.Stat(p); err == nil {
			args = append(args, "--ro-bind", p, p)
		}
	}
	if info, err := os.Lstat(hiddenCGIDir); err == nil && info.IsDir() {
		args = append(args, "--tmpfs", hiddenCGIDir, "--remount-ro", hiddenCGIDir)
	}
	return args
}

func ownMounts(p plan, command program, memory int64) []string {
	args := []string{
		"--proc", "/proc", "--dev", "/dev",
		"--size", strconv.FormatInt(memory/8, 10), "--tmpfs", "/dev/shm", "--remount-ro", "/dev",
		"--size", strconv.FormatInt(memory/4, 10), "--tmpfs", "/tmp",
		"--bind", stagedHTTP, httpDir, "--dir", emptyRoot, "--symlink", "../run", "/var/run",
	}
	for name := range p.Files {
		args = append(args, "--ro-bind", path.Join(stage, name), path.Join("/etc", name))
	}
	if command.file != "" {
		args = append(args, "--ro-bind", stagedProgram, command.inside)
	}
	return args
}

func originMounts(l layout) (args []string) {
	for i, dir := range l.mounts {
		args = append(args, "--ro-bind", stagedDirectory(i), dir)
	}
	if l.database.socket != "" {
		args = append(args, "--ro-bind", stagedSQL, l.database.socket)
	}
	return args
}

func environment(o Options, l layout) []string {
	return []string{
		"--clearenv",
		"--setenv", "PATH", insidePath,
		"--setenv", "HOME", "/tmp",
		"--setenv", "DOTSLASH_DOCUMENT_ROOT", l.documentRoot,
		"--setenv", "DOTSLASH_LISTEN", path.Join(httpDir, httpSocket),
		"--setenv", "DOTSLASH_DATABASE_SOCKET", l.database.socket,
		"--setenv", "DOTSLASH_MILLICORES", strconv.FormatFloat(o.Cores*1000, 'f', 0, 64),
		"--setenv", "DOTSLASH_MEMORY", strconv.FormatInt(o.Memory, 10),
	}
}
