package oos_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/oos"
)

var ring = model.Lorenz96{N: 10, F: 8}

func tune(t *testing.T, scheme oos.Scheme, obs *series.Series, criterion oos.Criterion, settings *oos.Settings) *oos.Result {
	t.Helper()
	result, err := oos.Tune(t.Context(), scheme, obs, criterion, settings)
	testcase.Check(t, err)
	return result
}

func evaluate(t *testing.T, scheme oos.Scheme, obs *series.Series, criterion oos.Criterion, logit float64, settings *oos.Settings) *oos.Result {
	t.Helper()
	result, err := oos.Evaluate(t.Context(), scheme, obs, criterion, logit, settings)
	testcase.Check(t, err)
	return result
}

func warned(r *oos.Result, kind oos.WarningKind) bool {
	return slices.ContainsFunc(r.Warnings, func(w oos.Warning) bool { return w.Kind == kind })
}

// leastAssimilation returns the least error against the truth on a grid around a logit.
func leastAssimilation(t *testing.T, scheme oos.Scheme, obs, truth *series.Series, around float64) float64 {
	t.Helper()
	grid, err := oos.Sweep(t.Context(), scheme, obs, oos.GCV{}, floats.Span(make([]float64, 13), around-1.5, around+1.5), &oos.Settings{Truth: truth})
	testcase.Check(t, err)
	var errors []float64
	for _, p := range grid.Curve {
		errors = append(errors, p.Assimilation)
	}
	if i := floats.MinIdx(errors); i == 0 || i == len(errors)-1 {
		t.Errorf("the least assimilation error is at the grid's end, logit %g", grid.Curve[i].Logit)
	}
	return floats.Min(errors)
}

func TestEvaluateGivesTheReferenceScores(t *testing.T) {
	for _, c := range testcase.All(t) {
		for _, point := range c.Points {
			got := evaluate(t, oos.Variational{Model: c.Model}, c.Observations, oos.Cp{Noise: noise.White{Variance: c.NoiseVariance}}, point.Logit, nil).Best
			want := point.Sampled
			for _, ratio := range []float64{got.Tracking / want.Tracking, got.Sensitivity / want.Sensitivity, got.OutOfSample / want.OutOfSample} {
				if math.Abs(ratio-1) > testcase.ScoreTolerance {
					t.Errorf("%s: got %+v, want %+v", c.Name, got, want)
				}
			}
		}
	}
}

func TestTuneFindsTheMinimumOfAFineGrid(t *testing.T) {
	for _, c := range testcase.All(t) {
		for _, criterion := range []oos.Criterion{oos.Cp{Noise: noise.White{Variance: c.NoiseVariance}}, oos.GCV{}, oos.LeaveOneOut{}} {
			scheme := oos.Variational{Model: c.Model}
			result := tune(t, scheme, c.Observations, criterion, nil)
			best := result.Best.Logit
			grid, err := oos.Sweep(t.Context(), scheme, c.Observations, criterion, []float64{best - 3, best - 0.15, best, best + 0.15, best + 3}, nil)
			testcase.Check(t, err)
			if grid.Best.Logit != best || grid.AtBound || len(result.Warnings) > 0 || len(result.Curve) > 12 {
				t.Errorf("%s, %T: logit %g in %d fits with warnings %v, but %g is better", c.Name, criterion, best, len(result.Curve), result.Warnings, grid.Best.Logit)
			}
		}
	}
}

func TestUnknownNoiseWithGaps(t *testing.T) {
	const variance, intensity = 0.25, 0.5
	truth, obs := testcase.Twin{Model: ring, Samples: 1500, Step: 0.01, Diffusion: intensity, Noise: noise.White{Variance: variance}, Missing: 0.3}.Run(t)
	scheme := oos.Variational{Model: ring}
	least := leastAssimilation(t, scheme, obs, truth, math.Log(intensity/(variance*0.01)))
	for _, criterion := range []oos.Criterion{oos.GCV{}, oos.LeaveOneOut{}} {
		r := tune(t, scheme, obs, criterion, &oos.Settings{Truth: truth})
		t.Logf("%T: assimilation error %.4f of the least, variance %.4f, q %.3f", criterion, r.Best.Assimilation/least, r.NoiseVariance, r.ModelNoise)
		if r.Best.Assimilation > 1.05*least || math.Abs(r.NoiseVariance/variance-1) > 0.05 || math.Abs(r.ModelNoise/intensity-1) > 0.25 {
			t.Errorf("%T: assimilation error %g against %g, variance %g, q %g", criterion, r.Best.Assimilation, least, r.NoiseVariance, r.ModelNoise)
		}
	}
}

func TestCorrelatedNoise(t *testing.T) {
	red := noise.AR1{Variance: 1, Phi: 0.7}
	truth, obs := testcase.Twin{Model: ring, Samples: 2000, Step: 0.005, Diffusion: 0.5, Noise: red}.Run(t)
	scheme := oos.Variational{Model: ring}
	declared := tune(t, scheme, obs, oos.Cp{Noise: red}, &oos.Settings{Truth: truth})
	least := leastAssimilation(t, scheme, obs, truth, declared.Best.Logit)
	t.Logf("assimilation error %.4f of the least", declared.Best.Assimilation/least)
	if declared.Best.Assimilation > 1.05*least || len(declared.Warnings) > 0 || declared.Uncertainty != nil {
		t.Errorf("assimilation error %g against %g, warnings %v", declared.Best.Assimilation, least, declared.Warnings)
	}
	if r := tune(t, scheme, obs, oos.Cp{Noise: noise.White{Variance: 1}}, nil); !warned(r, oos.WarnCorrelatedResiduals) {
		t.Errorf("declared white, the warnings are %v", r.Warnings)
	}
	if r := tune(t, scheme, obs, oos.GCV{}, nil); !warned(r, oos.WarnCorrelatedResiduals) && !warned(r, oos.WarnInterpolating) {
		t.Errorf("with cross-validation the warnings are %v", r.Warnings)
	}
}

func TestCpIsTheErrorOnFreshNoise(t *testing.T) {
	const draws = 300
	covariance, w := mat.NewSymDense(2, []float64{1, 0.4, 0.4, 0.5}), mat.NewSymDense(2, []float64{1, -0.3, -0.3, 2})
	scheme := oos.Variational{Model: model.Lorenz63{}, Observer: model.Select{0, 2}}
	truth, clean := testcase.Twin{Model: scheme.Model, Observer: scheme.Observer, Samples: 150, Step: 0.02, Diffusion: 2}.Run(t)
	scheme.Settings = &bvp.ActionSettings{Guess: truth}
	for _, n := range []noise.Model{noise.White{Covariance: covariance}, noise.AR1{Covariance: covariance, Phi: 0.6}} {
		source := rand.NewPCG(1, 2)
		var estimate, tracking, fresh float64
		for range draws {
			obs, err := noise.Add(clean, n, source)
			testcase.Check(t, err)
			other, err := noise.Add(clean, n, source)
			testcase.Check(t, err)
			// Scoring against other measurements is the definition of the error.
			best := evaluate(t, scheme, obs, oos.Cp{Noise: n}, 6, &oos.Settings{W: w, Truth: other}).Best
			estimate, tracking, fresh = estimate+best.OutOfSample, tracking+best.Tracking, fresh+best.Assimilation
		}
		if math.Abs(estimate/fresh-1) > 0.02 || tracking > 0.8*fresh {
			t.Errorf("%T: the estimate is %g and the tracking error %g, but fresh noise gives %g", n, estimate/draws, tracking/draws, fresh/draws)
		}
	}
}

func TestLeaveOneOutAgreesWithRefits(t *testing.T) {
	for m, tolerance := range map[model.Model]float64{model.Level{N: 3}: 1e-9, model.Lorenz63{}: 2e-3} {
		_, obs := testcase.Twin{Model: m, Samples: 40, Step: 0.02, Diffusion: 2, Noise: noise.White{Variance: 0.5}, Missing: 0.1}.Run(t)
		scheme, sum, count := oos.Variational{Model: m}, 0.0, 0.0
		for i, value := range obs.Values.RawMatrix().Data {
			if !math.IsNaN(value) {
				without := obs.Clone()
				without.Values.RawMatrix().Data[i] = math.NaN()
				miss := value - evaluate(t, scheme, without, oos.GCV{}, 5, nil).Outputs.Values.RawMatrix().Data[i]
				sum, count = sum+miss*miss, count+1
			}
		}
		got := evaluate(t, scheme, obs, oos.LeaveOneOut{}, 5, nil).Best.OutOfSample
		t.Logf("%T: off by %.2g", m, got/(sum/count)-1)
		if math.Abs(got/(sum/count)-1) > tolerance {
			t.Errorf("%T: leave-one-out is %g, but refits give %g", m, got, sum/count)
		}
	}
}

func TestBandsCoverTheTruth(t *testing.T) {
	white := noise.White{Variance: 0.25}
	for _, twin := range []testcase.Twin{
		{Model: ring, Observer: model.Select{0, 2, 4, 6, 8}, Samples: 3000, Step: 0.02, Diffusion: 0.1, Noise: white},
		{Model: model.Lorenz63{}, Observer: model.Select{0}, Samples: 12000, Step: 0.01, Diffusion: 1, Noise: white, Missing: 0.2},
	} {
		truth, obs := twin.Run(t)
		r := tune(t, oos.Variational{Model: twin.Model, Observer: twin.Observer}, obs, oos.GCV{}, nil)
		var covered, all [2]float64
		for k := range truth.Times {
			for i, want := range truth.Values.RawRowView(k) {
				hidden := 1
				if slices.Contains(twin.Observer.(model.Select), i) {
					hidden = 0
				}
				if all[hidden]++; math.Abs(r.States.Values.At(k, i)-want) < 1.96*r.Uncertainty.States.Values.At(k, i) {
					covered[hidden]++
				}
			}
		}
		for hidden := range all {
			share := covered[hidden] / all[hidden]
			t.Logf("%T, hidden %d: %.1f%%", twin.Model, hidden, 100*share)
			if share < 0.93 || share > 0.97 {
				t.Errorf("%T, hidden %d: the 95%% bands cover %.3f", twin.Model, hidden, share)
			}
		}
	}
}

func TestCoarseSamplesOfAPerfectModel(t *testing.T) {
	white := noise.White{Variance: 2}
	for seed := range uint64(3) {
		truth, obs := testcase.Twin{Model: model.Lorenz63{}, Samples: 400, Step: 0.25, Noise: white, Seed: seed}.Run(t)
		r := tune(t, oos.Variational{Model: model.Lorenz63{}}, obs, oos.Cp{Noise: white}, nil)
		off := testcase.RMS(r.States.Values, truth.Values)
		t.Logf("seed %d: RMS error %.3f at logit %.1f on %d nodes, %v", seed, off, r.Best.Logit, len(r.Fit.Mesh()), r.Warnings)
		if off > 0.15 {
			t.Errorf("seed %d: the RMS error is %g", seed, off)
		}
	}
}

func TestForcingIsRecovered(t *testing.T) {
	_, obs := testcase.Twin{Model: ring, Observer: model.Select{0, 2, 4, 6, 8}, Samples: 600, Step: 0.02, Diffusion: 0.05, Noise: noise.White{Variance: 0.25}}.Run(t)
	scheme := oos.Variational{Model: model.Lorenz96{N: 10, F: 6}, Observer: model.Select{0, 2, 4, 6, 8}, Settings: &bvp.ActionSettings{Estimate: []string{"F"}}}
	r := tune(t, scheme, obs, oos.GCV{}, nil)
	forcing, standardError := r.Params[0].Value, r.Uncertainty.Params[0]
	t.Logf("F = %.3f ± %.3f", forcing, standardError)
	if math.Abs(forcing-8) > min(0.16, 3*standardError) || standardError > 0.1 {
		t.Errorf("F = %g ± %g, want 8", forcing, standardError)
	}
}

func TestUnitsDoNotMatter(t *testing.T) {
	base := model.Lorenz63{}
	_, obs := testcase.Twin{Model: base, Observer: model.Select{0}, Samples: 200, Step: 1.0 / 16, Diffusion: 2, Noise: noise.White{Variance: 0.5}, Missing: 0.1}.Run(t)
	var want *oos.Result
	for _, u := range []struct{ time, state, shift float64 }{{1, 1, 0}, {1e-6, 1, 0}, {1e6, 1, 0}, {1, 1e-6, 0}, {1, 1e6, 0}, {1, 1, 1e9}} {
		scaled := obs.Clone()
		floats.Scale(u.time, scaled.Times)
		floats.AddConst(u.shift, scaled.Times)
		scaled.Values.Scale(u.state, scaled.Values)
		m := model.Func{N: 3, F: func(dst []float64, t float64, x []float64) {
			base.Field(dst, t, []float64{x[0] / u.state, x[1] / u.state, x[2] / u.state})
			floats.Scale(u.state/u.time, dst)
		}}
		got := tune(t, oos.Variational{Model: m, Observer: model.Select{0}}, scaled, oos.Cp{Noise: noise.White{Variance: 0.5 * u.state * u.state}}, nil)
		if got.States.Values.Scale(1/u.state, got.States.Values); want == nil {
			want = got
		}
		off, shift := testcase.RMS(got.States.Values, want.States.Values), got.Best.Logit+2*math.Log(u.time)-want.Best.Logit
		t.Logf("%+v: off by %.2g", u, off)
		if off > 1e-6 || math.Abs(shift) > 1e-6 {
			t.Errorf("%+v: the trajectory moves by %g and the logit by %g", u, off, shift)
		}
	}
}

func TestGroupsAreTunedTogether(t *testing.T) {
	// Independent random walks, so that each has a best weight of its own.
	intensities, white := []float64{0.01, 1, 0.1}, noise.White{Variance: 1}
	obs := &series.Series{Values: mat.NewDense(1000, 3, nil)}
	var want []float64
	for i, q := range intensities {
		_, one := testcase.Twin{Model: model.Level{}, Start: []float64{0}, Samples: 1000, Step: 1, Diffusion: q, Noise: white, Seed: uint64(i)}.Run(t)
		obs.Times = one.Times
		obs.Values.SetCol(i, one.Values.RawMatrix().Data)
		want = append(want, tune(t, oos.Variational{Model: model.Level{}}, one, oos.Cp{Noise: white}, nil).Best.Logit)
	}
	settings := &bvp.ActionSettings{Groups: []bvp.Group{{Components: []int{1}}, {Columns: []int{2}}}}
	r := tune(t, oos.Variational{Model: model.Level{N: 3}, Settings: settings}, obs, oos.Cp{Noise: white}, nil)
	got := []float64{r.Best.Logit, r.Best.Logit - r.Best.Groups[0], r.Best.Logit + r.Best.Groups[1]}
	t.Logf("%d fits", len(r.Curve))
	if !floats.EqualApprox(got, want, 0.1) || r.AtBound {
		t.Errorf("the weights are %v, but one at a time they are %v", got, want)
	}
}

func TestNearlyExactEquation(t *testing.T) {
	// A position whose velocity is a random walk gives the cubic smoothing spline, for
	// which the mean leverage tends to (βΔt⁴)^¼/(2√2).
	m := model.Linear{A: mat.NewDense(2, 2, []float64{0, 1, 0, 0})}
	scheme := oos.Variational{Model: m, Observer: model.Select{0}, Settings: &bvp.ActionSettings{Q: mat.NewDiagDense(2, []float64{1e6, 1})}}
	_, obs := testcase.Twin{Model: model.Pendulum{Frequency: 0.5}, Observer: model.Select{0}, Start: []float64{2, 0}, Samples: 3000, Step: 0.1, Noise: noise.White{Variance: 0.1}}.Run(t)
	r := tune(t, scheme, obs, oos.GCV{}, nil)
	want := math.Exp(r.Best.Logit/4) * 0.1 / math.Sqrt(8)
	if math.Abs(r.Best.Sensitivity/want-1) > 0.02 || len(r.Warnings) > 0 {
		t.Errorf("the sensitivity at logit %g is %g, want %g; warnings %v", r.Best.Logit, r.Best.Sensitivity, want, r.Warnings)
	}
}
