package rubbos

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
)

// findPrograms returns absolute paths. If named is empty, the sidecar is the one beside this program.
func findPrograms(named string) (dotslash, self string, err error) {
	if self, err = os.Executable(); err != nil {
		return "", "", err
	}
	if named == "" {
		named = filepath.Join(filepath.Dir(self), "dotslash")
	}
	if dotslash, err = exec.LookPath(named); err != nil {
		return "", "", fmt.Errorf(`%w; build the sidecar with "make build", or pass --dotslash`, err)
	}
	dotslash, err = filepath.Abs(dotslash)
	return dotslash, self, err
}
