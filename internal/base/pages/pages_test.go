package pages

import (
	"runtime"
	"slices"
	"testing"
)

func TestAdviceKeepsTheNeighbours(t *testing.T) {
	before := slices.Repeat([]float64{1}, large/8+3)
	for _, n := range []int{0, 1, large / 16, large/8 + 1} {
		values := Floats(n)
		if len(values) != n || slices.ContainsFunc(values, func(v float64) bool { return v != 0 }) {
			t.Errorf("%d values are not that many zeros", n)
		}
	}
	if slices.Min(before) != 1 {
		t.Error("an earlier vector changed")
	}
}

func TestReclaimCollectsOnlyWhereItPays(t *testing.T) {
	collects := func(values int) bool {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		Reclaim(values)
		runtime.ReadMemStats(&after)
		return after.NumForcedGC > before.NumForcedGC
	}
	const long = large
	if collects(1000) || !collects(long) {
		t.Error("a heap with few pointers should be collected for a long vector, and only then")
	}
	pointers := make([]*int, long)
	runtime.GC()
	if collects(long) {
		t.Error("a heap of many pointers was collected")
	}
	runtime.KeepAlive(pointers)
}
