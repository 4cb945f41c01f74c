package testhost

import (
	"os/exec"
	"slices"
)

const mountThenExec = `while [ "$1" != -- ]; do
	if [ -n "$1" ]; then mount --bind "$1" "$2"; else mount -t tmpfs -o mode=755 empty "$2"; fi || exit 126
	shift 2
done; shift; exec "$@"`

// Mount shows the directory From at the directory At. Without From it shows an empty one.
type Mount struct{ From, At string }

// WithMounts changes cmd, which has not started, to run in a mount namespace of its own, and returns it.
func WithMounts(cmd *exec.Cmd, mounts ...Mount) *exec.Cmd {
	if len(mounts) == 0 {
		return cmd
	}
	args := []string{"unshare", "--mount", "--propagation", "private", "/bin/sh", "-c", mountThenExec, "sh"}
	for _, mount := range mounts {
		args = append(args, mount.From, mount.At)
	}
	cmd.Args = slices.Concat(args, []string{"--", cmd.Path}, cmd.Args[1:])
	cmd.Path = "/usr/bin/unshare"
	return cmd
}
