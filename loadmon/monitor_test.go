package loadmon

import (
	"context"
	"math"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestAnOverloadedDatabaseBehindAnIdleHost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		began := time.Now()
		monitor, err := New(Options{Lower: 0.5, Upper: 0.75, Cores: 1e6, NetworkMbps: 1e9, Work: func() Work {
			// Statements wait for five seconds, 3.2 at a time. Then the cache spares them.
			waited, spared := min(time.Since(began), 5*time.Second), max(0, time.Since(began)-5*time.Second)
			return Work{DatabaseWait: waited * 32 / 10, DatabaseSaved: spared * 24 / 10}
		}})
		must(t, err)
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second+interval/2)
		defer cancel()
		var readings []Reading
		monitor.Run(ctx, func(r Reading) { readings = append(readings, r) })

		if len(readings) != 41 {
			t.Fatalf("%d readings in ten seconds", len(readings))
		}
		if r := readings[4]; r.Region != Light || !r.Surging || r.Cores != 1e6 {
			t.Errorf("after a second: %+v", r)
		}
		if r := readings[8]; r.Region != Heavy || r.UnaidedRegion != Heavy || r.Signal != SignalDatabase || math.Abs(r.Level-0.8) > 1e-6 {
			t.Errorf("after two seconds: %+v", r)
		}
		if r := readings[40]; r.Region != Light || r.Surging || r.UnaidedRegion != Desired || math.Abs(r.Unaided-0.6) > 0.01 {
			t.Errorf("once cached: %+v", r)
		}
	})
}

func TestBothThresholdsBelongToDesired(t *testing.T) {
	m := Monitor{lower: 0.5, upper: 0.75}
	for level, want := range map[float64]Region{0: Light, 0.499: Light, 0.5: Desired, 0.75: Desired, 0.751: Heavy, 3: Heavy} {
		var read Region
		text, err := m.region(level).MarshalText()
		must(t, err)
		if must(t, read.UnmarshalText(text)); read != want {
			t.Errorf("%v is %v, want %v", level, read, want)
		}
	}
}

func TestNewNamesWhatIsWrong(t *testing.T) {
	for want, o := range map[string]Options{
		"lower threshold (0.9)":          {Lower: 0.9, Upper: 0.75},
		"lower threshold (NaN)":          {Lower: math.NaN(), Upper: 0.75},
		"cores (-1)":                     {Upper: 1, Cores: -1},
		"network speed (+Inf)":           {Upper: 1, NetworkMbps: math.Inf(1)},
		"database waits (NaN)":           {Upper: 1, DatabaseWaits: math.NaN()},
		"there is no cgroup /dotslash-x": {Upper: 1, CPU: CPU{cgroup: "/dotslash-x"}},
		"2147483647 is not running":      {Upper: 1, CPU: CPU{pid: math.MaxInt32}},
	} {
		if _, err := New(o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestParseCPU(t *testing.T) {
	for text, want := range map[string]string{"host": "host", "pid:12": "pid:12", "cgroup:/": "cgroup:/", "cgroup:/a//b:c/": "cgroup:/a/b:c"} {
		if got, err := ParseCPU(text); err != nil || got.String() != want {
			t.Errorf("%q: %v, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "host:", "pid", "pid:0", "pid:-1", "pid:4294967297", "cgroup:web", "cgroup:/a/..", "cgroup:/../etc"} {
		if _, err := ParseCPU(text); err == nil || !strings.Contains(err.Error(), `"`+text+`"`) {
			t.Errorf("%q: %v", text, err)
		}
	}
}
