package sandbox

import (
	"errors"
	"fmt"
	"os"
	"path"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

const inertMount = unix.MS_NOSUID | unix.MS_NODEV | unix.MS_NOEXEC

// source is an open file or directory, and where on the stage it goes.
type source struct {
	fd     int
	target string
	isDir  bool
}

// setStage runs in the helper. It returns the directory in which the app will listen.
func setStage(p plan) (httpDir int, err error) {
	unix.Umask(0o022)
	if err := mount("", "/", "", unix.MS_REC|unix.MS_SLAVE, ""); err != nil {
		return 0, fmt.Errorf("%w; %s", err, namespaceRemedy)
	}
	if err := mount("proc", "/proc", "proc", inertMount, ""); err != nil {
		return 0, fmt.Errorf("%w; nothing may be mounted over parts of /proc, as containers and systemd's ProtectKernel settings do", err)
	}
	sources, err := openSources(p) // The stage may cover them.
	if err != nil {
		return 0, err
	}
	if err := mount("tmpfs", stage, "tmpfs", inertMount, "size=1m,mode=755"); err != nil {
		return 0, err
	}
	for _, s := range sources {
		if err := s.bind(); err != nil {
			return 0, err
		}
	}
	for name, text := range p.Files {
		if err := os.WriteFile(path.Join(stage, name), []byte(text), 0o644); err != nil {
			return 0, err
		}
	}
	if err := os.Mkdir(stagedHTTP, 0o755); err != nil {
		return 0, err
	}
	if err := mount("tmpfs", stagedHTTP, "tmpfs", inertMount, "size=64k,nr_inodes=16,mode=777"); err != nil {
		return 0, err
	}
	return unix.Open(stagedHTTP, unix.O_PATH|unix.O_CLOEXEC, 0)
}

func openSources(p plan) (sources []source, err error) {
	for i, dir := range p.Directories {
		fd, err := openBeneath(p.Root, dir)
		if err != nil {
			return nil, fmt.Errorf("the copy of %q is not a directory, or is reached through a link: %w", dir, err)
		}
		sources = append(sources, source{fd: fd, target: stagedDirectory(i), isDir: true})
	}
	if p.Program != "" {
		fd, err := unix.Open(p.Program, unix.O_PATH|unix.O_CLOEXEC, 0)
		if err != nil {
			return nil, fmt.Errorf("opening %s: %w", p.Program, err)
		}
		sources = append(sources, source{fd: fd, target: stagedProgram})
	}
	return sources, nil
}

// openBeneath follows no link below root: the origin chose where those lead.
func openBeneath(root, dir string) (int, error) {
	const flags = unix.O_PATH | unix.O_DIRECTORY | unix.O_CLOEXEC
	fd, err := unix.Open(root, flags, 0)
	for name := range strings.SplitSeq(strings.TrimPrefix(dir, "/"), "/") {
		if err != nil {
			break
		}
		parent := fd
		fd, err = unix.Openat(parent, name, flags|unix.O_NOFOLLOW, 0)
		err = errors.Join(err, unix.Close(parent))
	}
	return fd, err
}

func (s source) bind() (err error) {
	if s.isDir {
		err = os.Mkdir(s.target, 0o755)
	} else {
		err = os.WriteFile(s.target, nil, 0o644)
	}
	if err != nil {
		return err
	}
	return mount(descriptorPath(s.fd), s.target, "", unix.MS_BIND, "")
}

func descriptorPath(fd int) string { return "/proc/self/fd/" + strconv.Itoa(fd) }

func mount(source, target, kind string, flags uintptr, options string) error {
	if err := unix.Mount(source, target, kind, flags, options); err != nil {
		return fmt.Errorf("mounting %s: %w", target, err)
	}
	return nil
}
