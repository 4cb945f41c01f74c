// Package hosttest gives tests hosts and quotas that end with the test. Without root the test fails.
package hosttest

import (
	"testing"

	"github.com/dotslash-sidecar/dotslash/internal/testhost"
)

// Hosts returns count hosts on one new network.
func Hosts(t testing.TB, count int) []*testhost.Host {
	t.Helper()
	network, err := testhost.NewNetwork()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := network.Close(); err != nil {
			t.Error(err)
		}
	})
	hosts := make([]*testhost.Host, count)
	for i := range hosts {
		if hosts[i], err = network.AddHost(); err != nil {
			t.Fatal(err)
		}
	}
	return hosts
}

// Quota returns a new cgroup limited to cores.
func Quota(t testing.TB, cores float64) *testhost.Quota {
	t.Helper()
	quota, err := testhost.NewQuota("test", cores)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := quota.Remove(); err != nil {
			t.Error(err)
		}
	})
	return quota
}
