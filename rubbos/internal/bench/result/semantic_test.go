package result

import "testing"

func TestAGainComparesMeanLatencies(t *testing.T) {
	exact := []BookRun{{Reads: 9, MeanMS: 5}, {Reads: 9, MeanMS: 7}}
	for semantic, want := range map[BookRun]Verdict{
		{Reads: 9, MeanMS: 2}: Held, {Reads: 9, MeanMS: 2.1}: Missed, {Reads: 9, MeanMS: 1, Failed: 0.02}: NotShown,
	} {
		if got := (Gain{Exact: exact, Semantic: []BookRun{semantic}, Target: 2.9}).Judged(); got.Verdict != want {
			t.Errorf("%+v: got %v at %v times, want %v", semantic, got.Verdict, got.Times, want)
		}
	}
}
