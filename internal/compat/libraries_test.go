//go:build compat

package compat

import (
	"bufio"
	"context"
	"io"
	"net"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/dotslash-sidecar/dotslash/internal/testbed"
)

const clientLimit = 2 * time.Minute

func TestLibraries(t *testing.T) {
	database := testbed.MariaDB(t)
	php, classes := program(t, "php", "php-cli"), t.TempDir()
	if output, err := exec.Command(program(t, "javac", "default-jdk-headless"), "-d", classes, "testdata/clients/Client.java").CombinedOutput(); err != nil {
		t.Fatalf("javac: %v\n%s", err, output)
	}
	for name, command := range map[string][]string{
		"mysqli": {php, "testdata/clients/mysqli.php"},
		"PDO":    {php, "testdata/clients/pdo.php"},
		// Only Debian's own Python sees Debian's modules.
		"PyMySQL": {"/usr/bin/python3", "-X", "utf8", "testdata/clients/client.py"},
		"ConnectorJ": {
			program(t, "java", "default-jdk-headless"), "-Dfile.encoding=UTF-8", "-Dstdout.encoding=UTF-8",
			"-cp", classes + ":/usr/share/java/mariadb-java-client.jar", "Client",
		},
		"mysql2": {program(t, "node", "nodejs"), "testdata/clients/client.js"},
	} {
		t.Run(name, func(t *testing.T) {
			compareRoutes(t, database, func(t *testing.T, r route) []string { return followScript(t, command, r) })
		})
	}
}

func followScript(t *testing.T, command []string, r route) (answers []string) {
	client := startClient(t, command, r.addr)
	for _, s := range script() {
		var answer string
		if ask := func() { answer = client.ask(t, s) }; s.mustHit(r.caching) {
			r.expectHit(t, s.line(), ask)
		} else {
			ask()
		}
		if !strings.Contains(answer, s.shows) || s.shows == "" && strings.Contains(answer, "error ") {
			t.Errorf("%q: want %q, got %.500q", s.line(), s.shows, answer)
		}
		answers = append(answers, answer)
	}
	client.finish(t)
	return answers
}

// client is one of the programs in testdata/clients.
type client struct {
	cmd     *exec.Cmd
	steps   io.WriteCloser
	answers *bufio.Reader
	stderr  strings.Builder
}

func startClient(t *testing.T, command []string, addr string) *client {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), clientLimit)
	t.Cleanup(cancel)
	host, port, _ := net.SplitHostPort(addr)
	c := &client{cmd: exec.CommandContext(ctx, command[0], command[1:]...)}
	c.cmd.Args = append(c.cmd.Args, host, port, shopUser, shopPassword, shopSchema)
	c.cmd.Env = append(c.cmd.Environ(), "NODE_PATH=../../.tools/npm/node_modules")
	c.cmd.Stderr = &c.stderr
	answers, err := c.cmd.StdoutPipe()
	must(t, err)
	c.answers = bufio.NewReader(answers)
	c.steps, err = c.cmd.StdinPipe()
	must(t, err)
	must(t, c.cmd.Start())
	return c
}

func (c *client) ask(t *testing.T, s step) string {
	t.Helper()
	_, _ = io.WriteString(c.steps, s.line()) // If the client has ended, the read fails too.
	answer, err := c.answers.ReadString('\n')
	if err != nil {
		c.finish(t)
		t.Fatalf("%q: %v", s.line(), err)
	}
	return answer
}

func (c *client) finish(t *testing.T) {
	t.Helper()
	_ = c.steps.Close()
	if err := c.cmd.Wait(); err != nil {
		t.Errorf("the client ended with %v:\n%s", err, &c.stderr)
	}
}
