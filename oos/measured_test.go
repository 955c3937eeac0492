package oos_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/fit/engine/action/problem"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/oos"
)

func TestNile(t *testing.T) {
	obs, scheme := testcase.Measured(t, "nile.csv", nil), oos.Variational{Model: model.Level{}}
	r := evaluate(t, scheme, obs, oos.Cp{Noise: noise.White{Variance: 15099}}, -2.32998, nil)
	if band := r.Uncertainty.States.Values.At(0, 0); math.Abs(band-63.50) > 0.005 || math.Abs(r.ModelNoise-1469.1) > 0.1 {
		t.Errorf("the first band is %g and q is %g, want 63.50 and 1469.1", band, r.ModelNoise)
	}
	r = tune(t, scheme, obs, oos.GCV{}, nil)
	t.Logf("logit %.2f, variance %.0f, q %.0f", r.Best.Logit, r.NoiseVariance, r.ModelNoise)
	if r.AtBound || math.Abs(r.NoiseVariance/15099-1) > 0.3 {
		t.Errorf("the noise variance is %g at logit %g, want about 15099", r.NoiseVariance, r.Best.Logit)
	}
}

func TestLynxAndHare(t *testing.T) {
	obs := testcase.Measured(t, "hudson-bay-lynx-hare.csv", nil)
	published, names := []float64{0.55, 0.028, 0.82, 0.025}, []string{"a", "b", "c", "d"}
	for corner := range 16 {
		start := make([]float64, 4)
		for i, v := range published {
			start[i] = v * []float64{0.5, 2}[corner>>i&1]
		}
		settings := &bvp.ActionSettings{Estimate: names}
		if corner%3 == 0 {
			settings.Positive = names
		}
		r := tune(t, oos.Variational{Model: model.LotkaVolterra{}.WithParams(start), Settings: settings}, obs, oos.GCV{}, nil)
		t.Logf("logit %.2f: %.4v ± %.2v, %v", r.Best.Logit, r.Params, r.Uncertainty.Params, r.Warnings)
		for i, p := range r.Params {
			if math.Abs(p.Value/published[i]-1) > 0.25 {
				t.Errorf("from %v, %s is %g, want %g", start, p.Name, p.Value, published[i])
			}
		}
	}
}

func TestCarbonDioxideAcrossWithheldStretches(t *testing.T) {
	obs := testcase.Measured(t, "co2.csv", &series.CSVSettings{TimeUnit: series.Year})
	if span := obs.Times[len(obs.Times)-1]; math.Abs(span-43.75) > 0.05 || obs.Origin.Year() != 1958 {
		t.Fatalf("the record spans %g years from %v", span, obs.Origin)
	}
	// Level, slope, and oscillators of one and two cycles a year.
	a := mat.NewDense(6, 6, nil)
	a.Set(0, 1, 1)
	for i, cycles := range map[int]float64{2: 1, 4: 2} {
		a.Set(i, i+1, 2*math.Pi*cycles)
		a.Set(i+1, i, -2*math.Pi*cycles)
	}
	withheld := obs.Clone()
	for k, year := range obs.Times {
		if math.Mod(year, 3.3) > 2.8 {
			withheld.Values.Set(k, 0, math.NaN())
		}
	}
	scheme := oos.Variational{Model: model.Linear{A: a}, Observer: model.LinearObserver{C: mat.NewDense(1, 6, []float64{1, 0, 1, 0, 1, 0})}}
	r := tune(t, scheme, withheld, oos.GCV{}, nil)
	lines := withheld.Clone().Values.RawMatrix().Data
	problem.FillGaps(lines, obs.Times, []float64{0})
	var ours, theirs float64
	for k, want := range obs.Values.RawMatrix().Data {
		if !math.IsNaN(want) && math.IsNaN(withheld.Values.At(k, 0)) {
			fitError, lineError := r.Outputs.Values.At(k, 0)-want, lines[k]-want
			ours, theirs = ours+fitError*fitError, theirs+lineError*lineError
		}
	}
	t.Logf("logit %.2f, %.3f of the error of lines, %v", r.Best.Logit, math.Sqrt(ours/theirs), r.Warnings)
	if ratio := math.Sqrt(ours / theirs); ratio > 0.5 {
		t.Errorf("the RMS error is %g of that of linear interpolation", ratio)
	}
}
