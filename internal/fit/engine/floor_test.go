package engine_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fixture/checked"
)

const twoDecays = "x' = -a*x\ny' = a*x - b*y\nexact all\nestimate a = 0.5\nestimate b = 0.2\n"

// loneValue has eight values of x, and one of y.
const loneValue = "t,x,y\n0,10.13,\n1,5.98,\n2,3.75,4.1\n3,2.19,\n4,1.41,\n5,0.77,\n6,0.53,\n7,0.26,\n"

func TestFloorsAndTheirCauses(t *testing.T) {
	const level = "x' = 0\n"
	uniform := 1 / math.Sqrt(12) // the deviation of an error of rounding, in units of the last digit
	for name, c := range map[string]struct {
		text, table string
		column      int
		floor       float64
		cause       engine.FloorCause
	}{
		"two decimals":      {twoDecays, loneValue, 0, 0.01 * uniform, engine.Rounding},
		"a lone value":      {twoDecays, loneValue, 1, 0.2 * 4.1, engine.FewValues},
		"a constant column": {level, "t,x\n0,2.5\n1,2.5\n2,2.5\n", 0, 0.1 * uniform, engine.Rounding},
		"whole hundreds":    {level, "t,x\n0,500\n1,300\n2,400\n", 0, uniform, engine.Rounding},
		"small numbers":     {level, "t,x\n0,1.5e-8\n1,2e-8\n2,0\n", 0, 1e-9 * uniform, engine.Rounding},
		"all digits":        {level, "t,x\n0,1.0000000000000002\n1,1\n2,1\n", 0, engine.LeastNoise, engine.Integration},
		"lognormal":         {level + "observe x = x ~ lognormal", "t,x\n0,2.5\n1,4\n2,3\n", 0, 0.1 * uniform / 4, engine.Rounding},
		"proportional": {
			level + "estimate s = 1\nobserve x = x ~ normal(s*x)", "t,x\n0,2.5\n1,4\n2,3\n", 0, 0.1 * uniform, engine.Rounding,
		},
	} {
		got := engine.NewLayout(checked.Study(t, c.text, c.table)).Columns[c.column]
		if !(math.Abs(got.Floor/c.floor-1) < 1e-9) || got.FloorCause != c.cause {
			t.Errorf("%s: got the floor %g of cause %d, want %g of cause %d", name, got.Floor, got.FloorCause, c.floor, c.cause)
		}
	}
}

func TestAStatedLevelHasNoFloor(t *testing.T) {
	l := engine.NewLayout(checked.Study(t, twoDecays+"observe x = x\nobserve y = y ~ normal(1e-4)", loneValue))
	if l.Columns[1].Floor != 0 || l.LevelIsEstimated(1) || !l.LevelIsEstimated(0) {
		t.Errorf("got the columns %+v", l.Columns)
	}
}

func TestASharedLevelIsToldByAllItsColumns(t *testing.T) {
	const shared = "estimate s = 0.1\nobserve x = x ~ normal(s)\nobserve y = y ~ normal(s)"
	if got := engine.NewLayout(checked.Study(t, twoDecays+shared, loneValue)).Columns[1]; got.FloorCause != engine.Rounding {
		t.Errorf("got the floor %g of cause %d", got.Floor, got.FloorCause)
	}
}

func TestRepeatsAreCounted(t *testing.T) {
	const table = "t,x\n0,1.1\n0,1.2\n1,1.2\n2,1.4\n2,1.4\n2,1.4\n"
	got := engine.NewLayout(checked.Study(t, "x' = 0", table)).Columns[0].Repeats
	if want := (engine.Repeats{Pairs: 3, Ties: 2, Row: 4}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

// Without a floor the fit would meet the lone value exactly, and its likelihood would have no bound.
func TestALoneValueLeavesTheOtherColumnItsFit(t *testing.T) {
	alone := checked.Fit(t, "x' = -a*x\nexact all\nestimate a = 0.5", loneValue, nil)
	both := checked.Fit(t, twoDecays+"y(0) = 0", loneValue, nil)
	if shift := (both.Params[0].Value - alone.Params[0].Value) / alone.Uncertainty.Params[0]; !(math.Abs(shift) < 0.1) {
		t.Errorf("the lone value moves the rate by %.2g standard errors", shift)
	}
	if got := both.Inference.Noise["y"]; !(math.Abs(got/(0.2*4.1)-1) < 0.01) {
		t.Errorf("its level is %g, want a fifth of the value", got)
	}
}

func TestAConstantColumnHasTheNoiseOfItsRounding(t *testing.T) {
	r := checked.Fit(t, "x' = slope\nexact all\nestimate slope = 1", "t,x\n0,2.5\n1,2.5\n2,2.5\n3,2.5\n4,2.5\n5,2.5\n", nil)
	want := 0.1 / math.Sqrt(12)
	if got := r.Inference.Noise["x"]; !(got > 0.99*want && got < 1.25*want) { // two of six values are fitted
		t.Errorf("got the level %g, want about %g", got, want)
	}
	if interval := r.Inference.Intervals[0]; !(interval[0] < -1e-3 && interval[1] > 1e-3 && interval[1] < 0.05) {
		t.Errorf("the slope lies in %v", interval)
	}
}

// With model error, a copy is predicted perfectly if the noise is zero.
func TestAPastedRowDoesNotDrawTheNoiseToZero(t *testing.T) {
	level := func(rows int) float64 {
		var row []float64
		table := checked.Table("t,x", rows, 1, func(k int, random *rand.Rand) []float64 {
			if k < 30 {
				row = []float64{float64(k), 10*math.Exp(-0.1*float64(k)) + 0.3*random.NormFloat64()}
			}
			return row
		})
		return checked.Fit(t, "x' = -a*x\nestimate a = 0.2", table, nil).Inference.Noise["x"]
	}
	if clean, pasted := level(30), level(31); !(math.Abs(pasted/clean-1) < 0.1) {
		t.Errorf("one pasted row turns the level %g into %g", clean, pasted)
	}
}

// The last values round to zero. A mean that went to zero with them would give those an infinite density.
func TestProportionalNoiseTakesARecordedZero(t *testing.T) {
	table := checked.Table("t,x", 14, 1, func(k int, random *rand.Rand) []float64 {
		value := 10 * math.Exp(-0.7*float64(k)) * (1 + 0.1*random.NormFloat64())
		return []float64{float64(k), math.Round(100*value) / 100}
	})
	const text = "x' = -a*x\nexact all\nestimate a = 0.5\nestimate s = 0.2 in [0, inf]\nobserve x = x ~ normal(s*x)"
	r := checked.Fit(t, text, table, nil)
	for k, truth := range []float64{0.7, 0.1} {
		if interval := r.Inference.Intervals[k]; !(interval[0] < truth && truth < interval[1] && interval[1] < 3*truth) {
			t.Errorf("%v lies in %v, and is truly %g", r.Params[k], interval, truth)
		}
	}
}
