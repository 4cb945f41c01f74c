package sandbox

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	maxDirectories = 64
	maxPathLength  = 1024
)

// Inside the sandbox.
const (
	insideName   = "replica" // of the user and of the host
	ownDir       = "/run/dotslash"
	httpDir      = ownDir + "/http"
	httpSocket   = "socket"
	programDir   = ownDir + "/bin"
	emptyRoot    = ownDir + "/empty"
	insidePath   = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
	hiddenCGIDir = "/usr/lib/cgi-bin" // The host's own site may live there.
)

// systemPaths are all that a replica sees of this host. /usr/share and /etc as a whole are left out:
// sites and their passwords live there, also in /etc/php.
var systemPaths = []string{
	"/bin", "/sbin", "/lib", "/lib32", "/lib64",
	"/usr/bin", "/usr/sbin", "/usr/lib", "/usr/lib32", "/usr/lib64", "/usr/libexec",
	"/usr/local/bin", "/usr/local/sbin", "/usr/local/lib", "/usr/share/zoneinfo",
	"/etc/alternatives", "/etc/ld.so.cache", "/etc/mime.types", "/etc/nginx/mime.types",
}

// ownPaths are made for each sandbox.
var ownPaths = []string{"/proc", "/dev", "/var/run", ownDir, "/etc/hosts", "/etc/passwd", "/etc/group", "/etc/nsswitch.conf"}

// layout is what the origin asked for, once it is known to be safe to mount.
type layout struct {
	documentRoot string
	mounts       []string
	database     database
}

// newLayout never mounts one thing inside another of the origin's. The way there could lead through a
// link of the origin's, which bubblewrap would follow while it still sees this host.
func newLayout(directories []string, address string) (layout, error) {
	if len(directories) > maxDirectories {
		return layout{}, fmt.Errorf("a replica has at most %d directories, not %d", maxDirectories, len(directories))
	}
	l := layout{documentRoot: emptyRoot}
	for _, dir := range slices.Sorted(slices.Values(directories)) {
		if err := checkMountPoint(dir); err != nil {
			return layout{}, fmt.Errorf("the directory %.300q %w", dir, err)
		}
		if !withinAny(dir, l.mounts) {
			l.mounts = append(l.mounts, dir)
		}
		l.documentRoot = directories[0]
	}
	var err error
	if l.database, err = parseDatabase(address); err != nil || l.database.socket == "" {
		return l, err
	}
	if err := checkMountPoint(l.database.socket); err != nil {
		return layout{}, fmt.Errorf("the database socket %.300q %w", l.database.socket, err)
	}
	if dir, found := overlap(l.database.socket, l.mounts); found {
		return layout{}, fmt.Errorf("the database socket %q overlaps the copied directory %q; move it elsewhere", l.database.socket, dir)
	}
	return l, nil
}

// checkMountPoint's error continues a sentence about p.
func checkMountPoint(p string) error {
	if !path.IsAbs(p) || path.Clean(p) != p || len(p) > maxPathLength || !utf8.ValidString(p) || strings.ContainsFunc(p, unicode.IsControl) {
		return fmt.Errorf("is not a plain absolute path of at most %d bytes", maxPathLength)
	}
	if within("/tmp", p) {
		return errors.New("would hide the sandbox's own /tmp")
	}
	if taken, found := overlap(p, slices.Concat(systemPaths, ownPaths)); found {
		return fmt.Errorf("overlaps the sandbox's own %s", taken)
	}
	return nil
}

func within(p, dir string) bool { return dir == "/" || p == dir || strings.HasPrefix(p, dir+"/") }

func withinAny(p string, dirs []string) bool {
	return slices.ContainsFunc(dirs, func(dir string) bool { return within(p, dir) })
}

func overlap(p string, others []string) (other string, found bool) {
	for _, other := range others {
		if within(p, other) || within(other, p) {
			return other, true
		}
	}
	return "", false
}

// program is the command's first word.
type program struct {
	inside string
	file   string // on this host, if it has to be mounted
}

func findProgram(name string) (program, error) {
	found, err := exec.LookPath(name)
	if err == nil {
		found, err = filepath.Abs(found)
	}
	if err != nil {
		return program{}, fmt.Errorf("sandbox.command: %w", err)
	}
	file, err := filepath.EvalSymlinks(found)
	if err != nil {
		return program{}, fmt.Errorf("sandbox.command: %w", err)
	}
	if info, err := os.Stat(file); err == nil && os.Geteuid() == 0 && info.Mode()&0o001 == 0 {
		return program{}, fmt.Errorf("sandbox.command: a replica's user may not run %s; use chmod a+rx", file)
	}
	if withinAny(found, systemPaths) && withinAny(file, systemPaths) {
		return program{inside: found}, nil
	}
	return program{inside: path.Join(programDir, path.Base(found)), file: file}, nil
}
