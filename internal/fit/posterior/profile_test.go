package posterior_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/assim/assim/internal/fixture/checked"
	"github.com/assim/assim/oos"
)

// sampled returns a table of a curve at the times 1, 2, ..., with normal noise.
func sampled(rows int, seed uint64, level float64, curve func(t float64) float64) string {
	return checked.Table("t,x", rows, seed, func(k int, random *rand.Rand) []float64 {
		t := float64(k + 1)
		return []float64{t, curve(t) + level*random.NormFloat64()}
	})
}

// relaxing returns a table of dx = (1 - x/2) dt + 0.4 dW from x(0) = 6, with noise of 0.1.
func relaxing() string {
	x, keep := 6.0, math.Exp(-0.25)
	return checked.Table("t,x", 30, 1, func(k int, random *rand.Rand) []float64 {
		x = 2 + (x-2)*keep + 0.4*math.Sqrt(1-keep*keep)*random.NormFloat64()
		return []float64{0.5 * float64(k+1), x + 0.1*random.NormFloat64()}
	})
}

const logistic = "x' = a*x*(1 - x/b)\nx(0) = 1\nexact all\nobserve x = x ~ normal(0.4)\n"

func logisticTable() string {
	return sampled(7, 1, 0.4, func(t float64) float64 { return 10 / (1 + 9*math.Exp(-0.5*t)) })
}

const bothEstimated = "estimate a = 0.4 in [0, inf]\nestimate b = 8 in [0, inf]\n"

// The profile is found here by another route: a new fit of the study, with the parameter written as a constant.
func TestTheProfileCrossesTheThresholdAtBothEnds(t *testing.T) {
	for name, c := range map[string]struct{ text, table string }{
		"logistic": {logistic, logisticTable()},
		"decay": {
			"x' = -a*x\nx(0) = b\nexact all\nobserve x = x ~ normal(0.5)\n",
			sampled(8, 2, 0.5, func(t float64) float64 { return 8 * math.Exp(-0.4*t) }),
		},
		"model error":           {"x' = a*(b - x)\nx(0) = 6\nobserve x = x ~ normal(0.1)\n", relaxing()},
		"nonlinear model error": {"x' = a*(b - x^2)\nx(0) = 6\nobserve x = x ~ normal(0.1)\n", relaxing()},
	} {
		r := checked.Fit(t, c.text+bothEstimated, c.table, nil)
		for k, interval := range r.Inference.Intervals {
			held, other := r.Params[k], r.Params[1-k]
			for _, end := range interval {
				text := fmt.Sprintf("%s%s = %g\nestimate %s = %g in [0, inf]", c.text, held.Name, end, other.Name, other.Value)
				rise := checked.Fit(t, text, c.table, &oos.StudySettings{Quick: true}).Inference.NLL - r.Inference.NLL
				miss := math.Sqrt(2*rise)/normalQuantile - 1
				if belowAtBound := end == 0 && miss < 0; !belowAtBound && !(math.Abs(miss) < endAccuracy) {
					t.Errorf("%s: at the end %s = %g the profile has risen by %.3f, want 1.92", name, held.Name, end, rise)
				}
			}
		}
	}
}

// Nothing is left to measure after the break, so any fast second rate fits.
func TestARateThatTheDataDoNotBoundHasAnOpenEnd(t *testing.T) {
	const rest = "\nx(0) = 10\nexact all\nestimate k1 = 0.2 in [0, inf]\nestimate k2 = 1 in [0, inf]\n"
	for name, text := range map[string]string{
		"fixed break":     "x' = -(t < 5.5)*k1*x - (t >= 5.5)*k2*x" + rest,
		"fixed, added":    "x' = -k1*x - (t >= 5.5)*k2*x" + rest,
		"estimated break": "x' = -(t < b)*k1*x - (t >= b)*k2*x" + rest + "estimate b = 5.3 in [0, 10]",
		"added rate":      "x' = -k1*x - (t >= b)*k2*x" + rest + "estimate b = 5.3 in [0, 10]",
	} {
		for seed := range uint64(3) {
			table := sampled(10, seed, 0.2, func(t float64) float64 { return 10 * math.Exp(-0.1*min(t, 5.5)-12*max(t-5.5, 0)) })
			r := checked.Fit(t, text, table, nil)
			first, second := r.Inference.Intervals[0], r.Inference.Intervals[1]
			if !(first[0] > 0.05 && first[1] < 0.15) || !(second[0] > 1 && math.IsInf(second[1], 1)) {
				t.Errorf("%s, seed %d: got %v in %v, with the warnings %q", name, seed, r.Params, r.Inference.Intervals, r.Warnings)
			}
		}
	}
}

func TestARidgeIsFoundWithoutProfiles(t *testing.T) {
	const text = "x' = -a*b*x\nx(0) = c\nexact all\n" + bothEstimated + "estimate c = 5"
	table := sampled(12, 1, 0.1, func(t float64) float64 { return 8 * math.Exp(-0.4*t) })
	for _, quick := range []bool{false, true} {
		r := checked.Fit(t, text, table, &oos.StudySettings{Quick: quick})
		for k, param := range r.Params {
			open := math.IsInf(r.Uncertainty.Params[k], 1) && r.Inference.Intervals[k] == [2]float64{0, math.Inf(1)}
			if onRidge := param.Name != "c"; open != onRidge {
				t.Errorf("with Quick %t: got %s in %v", quick, param.Name, r.Inference.Intervals[k])
			}
		}
		if !unidentifiable(r) || !strings.Contains(r.Warnings[0].Message, "a, b only") {
			t.Errorf("with Quick %t the warnings are %q", quick, r.Warnings)
		}
	}
}

func TestQuickGivesWaldsIntervals(t *testing.T) {
	full := checked.Fit(t, logistic+bothEstimated, logisticTable(), nil)
	quick := checked.Fit(t, logistic+bothEstimated, logisticTable(), &oos.StudySettings{Quick: true})
	for k, param := range full.Params {
		checkSymmetric(t, quick, k, param.Value, full.Uncertainty.Params[k], normalQuantile)
	}
	// The curve has not levelled off, so the profile of its capacity leans upwards.
	capacity, interval := full.Params[1].Value, full.Inference.Intervals[1]
	if !(interval[1]-capacity > 1.2*(capacity-interval[0])) {
		t.Errorf("the profile's interval %v is symmetric about %g", interval, capacity)
	}
}

func TestConcurrentStartsAndProfilesGiveTheResultOfOneCore(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for _, c := range [][2]string{{logistic, logisticTable()}, {"x' = a*(b - x)\n", relaxing()}} {
		fit := func(cores int) *oos.Result {
			runtime.GOMAXPROCS(cores)
			return checked.Fit(t, c[0]+bothEstimated, c[1], &oos.StudySettings{Starts: 8})
		}
		one, four := fit(1), fit(4)
		sameStarts := slices.Equal(one.Inference.Starts, four.Inference.Starts)
		if !sameStarts || !slices.Equal(one.Inference.Intervals, four.Inference.Intervals) {
			t.Errorf("one core gives the starts %v and the intervals %v, and four give %v and %v",
				one.Inference.Starts, one.Inference.Intervals, four.Inference.Starts, four.Inference.Intervals)
		}
	}
}

func TestConcurrentCallersGetTheSameProfile(t *testing.T) {
	inference := checked.Fit(t, logistic+bothEstimated, logisticTable(), nil).Inference
	_, want, err := inference.Profile(t.Context(), 0)
	if err != nil || len(want) < 3 {
		t.Fatalf("got the rises %v and the error %v", want, err)
	}
	var group sync.WaitGroup
	for range 3 {
		group.Go(func() {
			if _, got, err := inference.Profile(t.Context(), 0); err != nil || !slices.Equal(got, want) {
				t.Errorf("got %v and the error %v, want %v", got, err, want)
			}
		})
	}
	group.Wait()
}

// The slope's guess says nothing of its size, so it must not make the vague prior a firm one.
func TestAnEstimateOfZeroKeepsItsStandardError(t *testing.T) {
	table := sampled(10, 1, 1, func(t float64) float64 { return 20 - t })
	const study = "estimate a = 1\nestimate b = %g in [0, inf]\nobserve x = a + b*t ~ normal(1)"
	for _, guess := range []float64{1, 1e-6} {
		r := checked.Fit(t, fmt.Sprintf(study, guess), table, &oos.StudySettings{Quick: true})
		// These are the errors of a straight line through the times 1 to 10.
		want, got := []float64{math.Sqrt(0.1 + 5.5*5.5/82.5), math.Sqrt(1 / 82.5)}, r.Uncertainty.Params
		if r.Params[1].Value != 0 || math.Abs(got[0]/want[0]-1) > 0.01 || math.Abs(got[1]/want[1]-1) > 0.01 {
			t.Errorf("from %g, got %v with the errors %v; want %v", guess, r.Params, got, want)
		}
	}
}
