package scenarios

import (
	"encoding/json"
	"flag"
	"fmt"
	"io/fs"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"
)

const (
	// appVariable makes the test binary act as a site's app.
	appVariable = "TEST_APP"
	// patience bounds the waits for which a story promises no time.
	patience = 60 * time.Second
	// Stories mostly wait, so more of them fit than there are cores.
	storiesAtOnce = "5"
	moduleRoot    = "../.."
)

var (
	long = flag.Bool("long", false, "play the stories in full, and hold them to their promised times")

	buildDir     string
	plainBinary  = sync.OnceValues(func() (string, error) { return build("dotslash") })
	skewedBinary = sync.OnceValues(buildSkewed)
)

func TestMain(m *testing.M) {
	if name := os.Getenv(appVariable); name != "" {
		log.Fatal(serveApp(name))
	}
	err := flag.Set("test.parallel", storiesAtOnce) // The command line, parsed later, overrides it.
	if err == nil {
		buildDir, err = os.MkdirTemp("", "scenarios")
	}
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(buildDir)
	m.Run()
}

// form picks the value for the short form of a story or for the long one.
func form(short, full time.Duration) time.Duration {
	if *long {
		return full
	}
	return short
}

func build(name string, flags ...string) (string, error) {
	if err := touchSources(); err != nil {
		return "", err
	}
	binary := filepath.Join(buildDir, name)
	cmd := exec.Command("go", append(append([]string{"build", "-buildvcs=false", "-o", binary}, flags...), "./cmd/dotslash")...)
	cmd.Dir = moduleRoot
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building %s: %w\n%s", name, err, output)
	}
	return binary, nil
}

// touchSources lists the module's directories. This package imports none of the product, so go test
// would otherwise repeat a cached result after the product has changed.
func touchSources() error {
	return filepath.WalkDir(moduleRoot, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && path != moduleRoot && entry.IsDir() && strings.HasPrefix(entry.Name(), ".") {
			return fs.SkipDir
		}
		return err
	})
}

func buildSkewed() (string, error) {
	replace := map[string]string{}
	for _, name := range []string{"skew.go", "skew_amd64.s"} {
		replace["cmd/dotslash/"+name] = "internal/scenarios/testdata/skew/" + name
	}
	overlay := filepath.Join(buildDir, "overlay.json")
	text, err := json.Marshal(struct{ Replace map[string]string }{replace})
	if err == nil {
		err = os.WriteFile(overlay, text, 0o600)
	}
	if err != nil {
		return "", err
	}
	return build("dotslash-skewed", "-overlay", overlay, "-ldflags=-checklinkname=0")
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
