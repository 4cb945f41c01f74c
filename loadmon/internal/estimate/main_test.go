package estimate

import (
	"flag"
	"log"
	"testing"
)

// The properties see the same cases on every run. To try others, pass -rapid.seed=0.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		log.Fatal(err)
	}
	m.Run()
}
