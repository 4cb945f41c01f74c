// Package labtest gives tests the programs that a lab runs.
package labtest

import (
	"os/exec"
	"path/filepath"
	"testing"
)

// Programs builds both, and returns their paths.
func Programs(t *testing.T) (dotslash, rubbos string) {
	t.Helper()
	dir := t.TempDir()
	if out, err := exec.Command("go", "build", "-o", dir, "github.com/dotslash-sidecar/dotslash/cmd/...").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return filepath.Join(dir, "dotslash"), filepath.Join(dir, "rubbos")
}
