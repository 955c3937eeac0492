package diagnose_test

import (
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/fit/diagnose"
	"github.com/assim/assim/internal/fixture/linear"
)

// cleanTuning has outputs of zero, so the data are the residuals: two columns of white noise with the declared variance of one.
func cleanTuning() *diagnose.Tuning {
	const count = 300
	data := linear.Sample(linear.Grid(count, 1), 1, []float64{1, 1}, func(int, int) float64 { return 0 })
	return &diagnose.Tuning{
		Data: data, Outputs: mat.NewDense(count, 2, nil), Count: 2 * count,
		White: true, Declared: 1, Tuned: true, Best: diagnose.Score{Logit: 2, Tracking: 1},
	}
}

func TestEachFaultOfATuningIsNamed(t *testing.T) {
	type tuning = diagnose.Tuning
	drift := func(t *tuning) {
		t.Outputs.Apply(func(k, _ int, _ float64) float64 { return math.Sin(float64(k) / 9) }, t.Outputs)
	}
	for _, c := range []struct {
		change func(*tuning)
		kind   diagnose.Kind
		says   string
	}{
		{func(*tuning) {}, "", ""},
		{func(t *tuning) { t.Below = true }, diagnose.AtBound, "low end"},
		{func(t *tuning) { t.Above = true }, diagnose.AtBound, "high end"},
		{func(t *tuning) { t.Below, t.Above = true, true }, diagnose.AtBound, "need not be a minimum"},
		{func(t *tuning) { t.Groups, t.LooseGroups = []float64{0, 14}, []int{1} }, diagnose.AtBound, "group 1, which stopped at 14"},
		{
			func(t *tuning) { t.Failures = []diagnose.Failure{{Logit: 7, Err: errors.New("singular")}} },
			diagnose.FailedWeights, "logit 7; the last of them: singular",
		},
		{func(t *tuning) { t.Incomplete = true }, diagnose.EmptyRows, "drop the furthest"},
		{func(t *tuning) { t.Unbalanced = true }, diagnose.Unbalanced, "set R"},
		{func(t *tuning) { t.Declared = 0.25 }, diagnose.NoiseLevel, "4 times"},
		{func(t *tuning) { t.Declared, t.Tuned = 0.25, false }, "", ""},
		{func(t *tuning) { t.Best.Sensitivity = 0.95 }, diagnose.Interpolating, "0.95"},
		{func(t *tuning) { t.Data.Values.Set(120, 1, -999) }, diagnose.Outlier, "column 1 at t = 120"},
		{func(t *tuning) { t.Data.Values.Set(5, 1, -999); t.Skip = 10 }, "", ""},
		{drift, diagnose.CorrelatedResiduals, "noise.AR1"},
		{func(t *tuning) { drift(t); t.White = false }, "", ""},
		{func(t *tuning) {
			for k := range t.Data.Times {
				t.Data.Values.Set(k, 0, math.NaN())
			}
		}, diagnose.EmptyColumn, "column 0"},
	} {
		evidence := cleanTuning()
		c.change(evidence)
		checkOnly(t, diagnose.Tune(evidence), c.kind, c.says)
	}
}
