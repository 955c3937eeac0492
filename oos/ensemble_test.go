package oos_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/oos"
)

// ringSimulator is Lorenz's ring of 1996, behind the steps of Euler's method.
func ringSimulator(cells int, forcing float64) model.Simulator {
	s := model.Simulator{N: cells, Parameters: []model.Param{{Name: "F", Value: forcing}}}
	rates := make([]float64, cells)
	s.Step = func(x []float64, _, dt float64, p []float64) {
		const steps = 5
		for range steps {
			far, before, here := x[cells-2], x[cells-1], x[0]
			for i := range x {
				next := x[0]
				if i+1 < cells {
					next = x[i+1]
				}
				rates[i] = (next-far)*before - here + p[0]
				far, before, here = before, here, next
			}
			for i, rate := range rates {
				x[i] += dt / steps * rate
			}
		}
	}
	for i := range cells {
		s.Neighbours = append(s.Neighbours, [2]int{i, (i + 1) % cells})
	}
	return s
}

// simulatedRing observes every other cell of a run, with a noise of a half.
func simulatedRing(cells, rows int) (obs, truth *series.Series, observer model.Select) {
	const dt, spinUp = 0.05, 100
	random, x, s := rand.New(rand.NewPCG(8, 9)), make([]float64, cells), ringSimulator(cells, 8)
	for i := range x {
		if x[i] = random.NormFloat64(); i%2 == 0 {
			observer = append(observer, i)
		}
	}
	obs = &series.Series{Values: mat.NewDense(rows, len(observer), nil)}
	truth = &series.Series{Values: mat.NewDense(rows, cells, nil)}
	for row := -spinUp; row < rows; row++ {
		if s.Step(x, 0, dt, []float64{8}); row >= 0 {
			obs.Times = append(obs.Times, float64(row)*dt)
			truth.Values.SetRow(row, x)
			for c, i := range observer {
				obs.Values.Set(row, c, x[i]+0.5*random.NormFloat64())
			}
		}
	}
	truth.Times = obs.Times
	return obs, truth, observer
}

func TestEnsembleSchemePredictsItsError(t *testing.T) {
	obs, truth, observer := simulatedRing(36, 250)
	scheme, criterion := oos.Ensemble{Model: ringSimulator(36, 8), Observer: observer}, oos.Cp{Noise: noise.White{Variance: 0.25}}
	r, err := oos.Tune(t.Context(), scheme, obs, criterion, &oos.Settings{Truth: truth})
	if err != nil {
		t.Fatal(err)
	}
	// Fresh measurements would miss by the noise and the error of the fit. The noise's own mean square is known to 0.006.
	best := r.Best
	if best.Assimilation > 0.05 || math.Abs(best.OutOfSample-0.25-best.Assimilation) > 0.018 || r.Method != oos.Exact {
		t.Errorf("got %+v by the method %q", best, r.Method)
	}
	byProbes := &oos.Settings{Sensitivity: oos.Probe, Probes: 8}
	probed, err := oos.Evaluate(t.Context(), scheme, obs, criterion, best.Logit, byProbes)
	if err != nil {
		t.Fatal(err)
	}
	if got, want := r.Best.Sensitivity, probed.Best; math.Abs(got-want.Sensitivity) > 0.1*got+3*want.SensitivityError {
		t.Errorf("the trace of HK is %.4g, and probes give %.4g ± %.2g", got, want.Sensitivity, want.SensitivityError)
	}
}

func TestFaultySimulators(t *testing.T) {
	obs, _, observer := simulatedRing(8, 20)
	stray, diverging := ringSimulator(8, 8), ringSimulator(8, 8)
	stray.Neighbours = [][2]int{{0, 8}}
	diverging.Step = func(x []float64, _, _ float64, _ []float64) { x[0] = math.NaN() }
	for word, scheme := range map[string]oos.Scheme{
		"Step is nil":     oos.Ensemble{Model: model.Simulator{N: 8}, Observer: observer},
		"Neighbours":      oos.Ensemble{Model: &stray, Observer: observer},
		"not finite":      oos.Ensemble{Model: diverging, Observer: observer},
		"Members":         oos.Ensemble{Model: ringSimulator(8, 8), Observer: observer, Members: -1},
		"no vector field": oos.Variational{Model: ringSimulator(8, 8), Observer: observer},
	} {
		_, err := oos.Tune(t.Context(), scheme, obs, oos.GCV{}, nil)
		known := errors.Is(err, fault.ErrInput) || errors.Is(err, fault.ErrNonFinite) || errors.Is(err, fault.ErrUnsupported)
		if !known || !strings.Contains(err.Error(), word) {
			t.Errorf("want an error with %q, got %v", word, err)
		}
	}
}

func TestAssimilateASimulator(t *testing.T) {
	obs, truth, observer := simulatedRing(36, 250)
	study := oos.Study{Model: ringSimulator(36, 6), Data: obs, Observer: observer, Estimate: []oos.Unknown{{Name: "F"}}}
	r, err := oos.Assimilate(t.Context(), study, nil)
	if err != nil {
		t.Fatal(err)
	}
	forcing, deviation := r.Params[0].Value, r.Uncertainty.Params[0]
	if r.Solver != "ensemble" || !(math.Abs(forcing-8) < 3*deviation && deviation < 0.03) {
		t.Errorf("F = %v ± %v by %s, want 8", forcing, deviation, r.Solver)
	}
	var misses mat.Dense
	misses.Sub(r.States.Values, truth.Values)
	if rms := mat.Norm(misses.Slice(100, 250, 0, 36), 2) / math.Sqrt(150*36); rms > 0.2 {
		t.Errorf("the states miss by %v, with a noise of 0.5", rms)
	}

	last := obs.Times[len(obs.Times)-1]
	forecast, err := r.Inference.At(t.Context(), 0, []float64{last, last + 2})
	if err != nil {
		t.Fatal(err)
	}
	if sd := forecast.StatesSD.Values; !(mat.Sum(sd.RowView(1)) > 2*mat.Sum(sd.RowView(0))) {
		t.Errorf("the bands of a chaotic forecast do not widen: %v", mat.Formatted(sd))
	}

	rushed, err := oos.Assimilate(t.Context(), study, &oos.StudySettings{Time: time.Nanosecond})
	if err != nil || len(rushed.Warnings) == 0 || !math.IsNaN(rushed.Uncertainty.Params[0]) {
		t.Errorf("without time: got %+v and %v", rushed, err)
	}
}

func TestSimulatorOnAwkwardData(t *testing.T) {
	for name, c := range map[string]struct {
		rows     int
		empty    func(row, column int) bool
		settings oos.StudySettings
	}{
		"one row":    {rows: 1},
		"three rows": {rows: 3},
		"one value":  {rows: 30, empty: func(row, column int) bool { return column == 1 && row > 0 }},
		"empty ends": {rows: 30, empty: func(row, _ int) bool { return row < 5 || row > 25 }},
		"fixed":      {rows: 30, settings: oos.StudySettings{Fixed: true}},
	} {
		obs, _, observer := simulatedRing(20, c.rows)
		obs.Values.Apply(func(row, column int, y float64) float64 {
			if c.empty != nil && c.empty(row, column) {
				return math.NaN()
			}
			return y
		}, obs.Values)
		c.settings.Quick = true
		study := oos.Study{Model: ringSimulator(20, 8), Data: obs, Observer: observer, Estimate: []oos.Unknown{{Name: "F"}}}
		r, err := oos.Assimilate(t.Context(), study, &c.settings)
		if err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		forcing, deviation := r.Params[0].Value, r.Uncertainty.Params[0]
		if math.IsNaN(mat.Sum(r.States.Values)) || math.Abs(forcing-8) > 4*deviation && len(r.Warnings) == 0 {
			t.Errorf("%s: F = %v ± %v without a warning, or the states are NaN", name, forcing, deviation)
		}
	}
}
