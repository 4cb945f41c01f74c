package listing

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"
)

const (
	MaxDirectories = 64
	MaxEntries     = 100_000

	maxPath      = 1024
	maxName      = 255
	maxDepth     = 64
	maxNameBytes = 32 << 20
	maxFileSize  = 1 << 40 // keeps the sum of all sizes from overflowing
)

// Within reports whether name is directory or lies below it.
func Within(directory, name string) bool {
	rest, ok := strings.CutPrefix(name, directory)
	return ok && (rest == "" || rest[0] == '/')
}

// CheckDirectories says whether these may be the tops of a tree.
func CheckDirectories(directories []string) error {
	if len(directories) == 0 {
		return errors.New("no directory is named")
	}
	if len(directories) > MaxDirectories {
		return fmt.Errorf("%d directories are named, and the limit is %d", len(directories), MaxDirectories)
	}
	for i, directory := range directories {
		if err := checkPath(directory); err != nil {
			return err
		}
		if belongsToSystem(directory) {
			return fmt.Errorf("%q belongs to the system; name the app's own directories", directory)
		}
		for _, other := range directories[:i] {
			if Within(other, directory) || Within(directory, other) {
				return fmt.Errorf("%q and %q overlap; name only one of them", other, directory)
			}
		}
	}
	return nil
}

// belongsToSystem holds for directories whose copy would hide the rescuer's programs or kernel from a replica.
func belongsToSystem(directory string) bool {
	if slices.Contains([]string{"/", "/etc", "/run", "/tmp", "/usr", "/usr/lib", "/var", "/var/lib"}, directory) {
		return true
	}
	wholly := []string{"/proc", "/dev", "/sys", "/boot", "/bin", "/sbin", "/lib", "/lib32", "/lib64", "/usr/bin", "/usr/sbin"}
	return slices.ContainsFunc(wholly, func(system string) bool { return Within(system, directory) })
}

func checkPath(name string) error {
	switch {
	case len(name) > maxPath:
		return fmt.Errorf("the path %.200q is longer than %d bytes; exclude or rename it", name, maxPath)
	case !path.IsAbs(name) || path.Clean(name) != name || strings.Contains(name, "\x00"):
		return fmt.Errorf("%q is not a plain absolute path", name)
	case strings.Count(name, "/") > maxDepth:
		return fmt.Errorf("%q is more than %d levels deep; exclude it", name, maxDepth)
	case len(path.Base(name)) > maxName:
		return fmt.Errorf("the name of %q is longer than %d bytes; exclude or rename it", name, maxName)
	}
	return nil
}

func (e Entry) check() error {
	if err := checkPath(e.Path); err != nil {
		return err
	}
	switch {
	case e.Kind > Link:
		return fmt.Errorf("%q is of the unknown kind %d", e.Path, e.Kind)
	case e.Size < 0 || e.Size > maxFileSize:
		return fmt.Errorf("%q has %d bytes, and the limit is 1 TiB; exclude it", e.Path, e.Size)
	case e.Kind == Link:
		return checkPath(e.Target)
	}
	return nil
}

// Check says whether the entries form a tree that stays inside its directories and within maxSize.
func (l *Listing) Check(maxSize int64) error {
	if err := CheckDirectories(l.Directories); err != nil {
		return err
	}
	for _, directory := range l.Directories {
		if l.Get(directory).Kind != Directory {
			return fmt.Errorf("%q is not listed as a directory", directory)
		}
	}
	for _, entry := range l.entries {
		if err := l.checkPlace(entry); err != nil {
			return err
		}
	}
	return l.CheckSize(maxSize)
}

func (l *Listing) checkPlace(entry Entry) error {
	switch {
	case !l.holds(entry.Path):
		return fmt.Errorf("%q is outside the directories", entry.Path)
	case l.Get(path.Dir(entry.Path)).Kind != Directory && !slices.Contains(l.Directories, entry.Path):
		return fmt.Errorf("%q lies below something that is not a directory", entry.Path)
	case entry.Kind == Link && !l.holds(entry.Target):
		return fmt.Errorf("the link %q leads to %q, outside the directories", entry.Path, entry.Target)
	}
	return nil
}

func (l *Listing) holds(name string) bool {
	return slices.ContainsFunc(l.Directories, func(directory string) bool { return Within(directory, name) })
}

// CheckSize says whether the files fit into maxSize.
func (l *Listing) CheckSize(maxSize int64) error {
	if l.bytes <= maxSize {
		return nil
	}
	var largest Entry
	for _, entry := range l.entries {
		if entry.Kind == File && entry.Size > largest.Size {
			largest = entry
		}
	}
	return fmt.Errorf("the files take %s, and max_size is %s; raise it or exclude some (the largest is %q, with %s)",
		size(l.bytes), size(maxSize), largest.Path, size(largest.Size))
}

func size(bytes int64) string { return humanize.Bytes(uint64(bytes)) }
