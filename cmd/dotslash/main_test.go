package main

import (
	"os"
	"os/exec"
	"testing"
)

// roleVariable makes the test binary act as dotslash or as a site's app. The tests so run the real
// main, in processes of its own, under the same race detector, with nothing more to build.
const roleVariable = "TEST_ROLE"

func TestMain(m *testing.M) {
	switch os.Getenv(roleVariable) {
	case "dotslash":
		main()
	case "app":
		appMain(os.Args[1], os.Args[2], os.Args[3], os.Args[4])
	default:
		m.Run()
	}
}

// command runs in an empty directory, with none of the user's settings.
func command(t *testing.T, role string, args ...string) *exec.Cmd {
	t.Helper()
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.Command(self, args...)
	cmd.Dir = t.TempDir()
	cmd.Env = []string{roleVariable + "=" + role, "HOME=" + cmd.Dir, "GORACE=atexit_sleep_ms=0"}
	return cmd
}
