package posterior_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/assim/assim/internal/fixture/checked"
	"github.com/assim/assim/oos"
)

const (
	normalQuantile = 1.959963984540054
	// endAccuracy is the share of its distance to which a walk finds the end of a profile that is not quadratic.
	endAccuracy = 0.03
)

// regression is a straight line with noise, and its slope by least squares.
type regression struct {
	table string
	// spread is the sum of the times' squares about their mean, and variance the unbiased one of the noise.
	slope, spread, variance float64
}

func newRegression(rows int) regression {
	var times, values []float64
	table := checked.Table("t,x", rows, 1, func(k int, random *rand.Rand) []float64 {
		times, values = append(times, float64(k)), append(values, 3+2*float64(k)+0.5*random.NormFloat64())
		return []float64{times[k], values[k]}
	})
	intercept, found := stat.LinearRegression(times, values, nil, false)
	r := regression{table: table, slope: found, spread: stat.Variance(times, nil) * float64(rows-1)}
	for k, t := range times {
		residual := values[k] - intercept - found*t
		r.variance += residual * residual / float64(rows-2)
	}
	return r
}

// checkSymmetric compares a parameter with a centre, a standard error and an interval of some quantile, to 1% of that error.
func checkSymmetric(t *testing.T, r *oos.Result, k int, centre, deviation, quantile float64) {
	t.Helper()
	interval := r.Inference.Intervals[k]
	for name, pair := range map[string][2]float64{
		"value":          {r.Params[k].Value, centre},
		"standard error": {r.Uncertainty.Params[k], deviation},
		"low end":        {interval[0], centre - quantile*deviation},
		"high end":       {interval[1], centre + quantile*deviation},
	} {
		if !(math.Abs(pair[0]-pair[1]) < 0.01*deviation) {
			t.Errorf("the %s of %s is %.6g, want %.6g", name, r.Params[k].Name, pair[0], pair[1])
		}
	}
}

func unidentifiable(r *oos.Result) bool {
	for _, w := range r.Warnings {
		if w.Kind == oos.WarnUnidentifiable {
			return true
		}
	}
	return false
}

const line = "x' = slope\nexact all\n"

func TestARegressionHasStudentsInterval(t *testing.T) {
	for _, rows := range []int{4, 10, 100} {
		want, student := newRegression(rows), distuv.StudentsT{Sigma: 1, Nu: float64(rows - 2)}
		for _, quick := range []bool{false, true} {
			r := checked.Fit(t, line+"estimate slope = 1", want.table, &oos.StudySettings{Quick: quick})
			checkSymmetric(t, r, 0, want.slope, math.Sqrt(want.variance/want.spread), student.Quantile(0.975))
		}
	}
}

func TestAStatedLevelGivesTheNormalInterval(t *testing.T) {
	want := newRegression(4)
	r := checked.Fit(t, line+"estimate slope = 1\nobserve x = x ~ normal(0.5)", want.table, nil)
	checkSymmetric(t, r, 0, want.slope, 0.5/math.Sqrt(want.spread), normalQuantile)
}

func TestANormalPriorAddsItsPrecision(t *testing.T) {
	data := newRegression(6)
	r := checked.Fit(t, line+"estimate slope = 1 ~ normal(1.8, 0.1)\nobserve x = x ~ normal(0.5)", data.table, nil)
	ofData, ofPrior := data.spread/0.25, 1/0.01
	checkSymmetric(t, r, 0, (ofData*data.slope+ofPrior*1.8)/(ofData+ofPrior), 1/math.Sqrt(ofData+ofPrior), normalQuantile)
}

// The second parameter acts only after the last row. The unknown noise level must not widen its interval.
func TestAPriorAloneGivesItsOwnInterval(t *testing.T) {
	const text = "x' = slope + (t > 50)*late\nexact all\nestimate slope = 1\nestimate late = 1 ~ "
	table := newRegression(6).table
	checkSymmetric(t, checked.Fit(t, text+"normal(3, 0.7)", table, nil), 1, 3, 0.7, normalQuantile)

	r := checked.Fit(t, text+"lognormal(3, 0.7)", table, nil)
	for side, sign := range []float64{-1, 1} {
		if got := math.Log(r.Inference.Intervals[1][side]/3) / 0.7; !(math.Abs(got/normalQuantile-sign) < endAccuracy) {
			t.Errorf("an end of the lognormal prior's interval is %.4g deviations from its median", got)
		}
	}
	if unidentifiable(r) {
		t.Errorf("the warnings are %q", r.Warnings)
	}
}

// The values are symmetric in time, so the slope by least squares is exactly zero.
func TestAnEstimateOfZeroIsDetermined(t *testing.T) {
	const table, spread = "t,x\n0,3.1\n1,2.6\n2,3.4\n3,3.4\n4,2.6\n5,3.1\n", 17.5
	for _, c := range []struct {
		estimate  string
		precision float64
	}{{"0", 0}, {"1", 0}, {"0 ~ normal(0, 1)", 1}, {"1e-9 ~ normal(0, 1)", 1}} {
		r := checked.Fit(t, line+"observe x = x ~ normal(0.5)\nestimate slope = "+c.estimate, table, nil)
		checkSymmetric(t, r, 0, 0, 1/math.Sqrt(spread/0.25+c.precision), normalQuantile)
		if unidentifiable(r) {
			t.Errorf("from %s the warnings are %q", c.estimate, r.Warnings)
		}
	}
}

func TestAsManyUnknownsAsValuesLeaveTheIntervalOpen(t *testing.T) {
	r := checked.Fit(t, line+"estimate slope = 1", "t,x\n0,1.3\n1,2.9\n", nil)
	if got := r.Inference.Intervals[0]; got != [2]float64{math.Inf(-1), math.Inf(1)} || !unidentifiable(r) {
		t.Errorf("got %v and the warnings %q", got, r.Warnings)
	}
}
