// Package mirror copies an origin's app files to a rescuer, and keeps the copy current.
package mirror

import (
	"errors"
	"fmt"
	"path"

	"github.com/dotslash-sidecar/dotslash/rescue/internal/mirror/internal/listing"
	"github.com/dotslash-sidecar/dotslash/rescue/internal/mirror/internal/scan"
)

// Spec says what an origin lets its rescuers copy.
type Spec struct {
	// Directories are absolute, and none lies in another.
	Directories []string
	// Exclude has patterns as in a .gitignore at the top of each directory.
	Exclude []string
	// MaxSize bounds the sum of the files' sizes, in bytes.
	MaxSize int64
}

var errNoRoom = errors.New("max_size must be above zero")

// Check reports a mistake in the spec, without reading the disk.
func (s Spec) Check() error {
	_, err := s.scanner()
	return err
}

func (s Spec) scanner() (*scan.Scanner, error) {
	var directories []string
	for _, directory := range s.Directories {
		if path.IsAbs(directory) {
			directory = path.Clean(directory)
		}
		directories = append(directories, directory)
	}
	if err := listing.CheckDirectories(directories); err != nil {
		return nil, fmt.Errorf("directories: %w", err)
	}
	exclusions, err := scan.ParseExclusions(s.Exclude)
	if err != nil {
		return nil, fmt.Errorf("exclude: %w", err)
	}
	if s.MaxSize <= 0 {
		return nil, errNoRoom
	}
	return scan.New(directories, exclusions, s.MaxSize), nil
}
