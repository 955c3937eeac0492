package oos_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/fixture/linear"
	"github.com/assim/assim/internal/fixture/stiffset"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/oos"
)

// One component decays up to 3000 times as fast as it is sampled. Both bands are those of the
// Kalman smoother with the model noise that the result reports, whichever solver takes it.
func TestNumbersBandOfStiffComponent(t *testing.T) {
	for _, c := range []struct {
		a      []float64
		seen   []int
		solver string
	}{
		{[]float64{-0.2, 1, 0, -3000}, []int{0, 1}, "shooting"},
		{[]float64{-0.2, 1, 0, -3000}, []int{0}, "shooting"},
		{[]float64{-1000.2, 1000, 1000, -1000}, []int{0}, "shooting"},
		{[]float64{-0.2, 1, 0, -60}, []int{0, 1}, "shooting"},
		{[]float64{-0.2, 1, 0, -45}, []int{0, 1}, "riccati"},
	} {
		system := linear.System{A: c.a, Q: []float64{1, 1}, Step: 1, Seen: c.seen, SD: []float64{0.5, 0.5}[:len(c.seen)]}
		_, obs := system.Draw([]float64{1, 0}, 40, 1)
		result := tune(t, oos.Variational{Model: system.Model(), Observer: model.Select(c.seen)}, obs, known(0.5), nil)
		if result.Solver != c.solver {
			t.Errorf("%v: got the solver %s, want %s", c.a, result.Solver, c.solver)
		}
		system.Q = []float64{result.ModelNoise, result.ModelNoise}
		for i := range 2 {
			if got, want := result.Uncertainty.States.Values.At(20, i), system.Band(obs, 20, i); !within(got, want, 1.1) {
				t.Errorf("%v seen in %v, component %d: got the standard deviation %.3g, want %.3g", c.a, c.seen, i, got, want)
			}
		}
	}
}

// The first guess puts the hidden component at the data's mean, where it alone is stiff.
func TestStiffGuessKeepsDirectSolver(t *testing.T) {
	m := model.Func{N: 2, F: func(dst []float64, _ float64, x []float64) { dst[0], dst[1] = x[1], 100-x[0]-0.1*x[1]*x[1]*x[1] }}
	truth := simulate(t, m, []float64{101, 0}, linear.Grid(60, 0.2))
	obs := linear.Sample(truth.Times, 1, []float64{0.1}, truth.Values.At)
	if got := tune(t, oos.Variational{Model: m, Observer: model.Select{0}}, obs, known(0.1), nil).Solver; got != "riccati" {
		t.Errorf("got the solver %s, want riccati", got)
	}
}

func simulate(t *testing.T, m model.Model, start, times []float64) *series.Series {
	t.Helper()
	run, err := model.Simulate(t.Context(), m, start, times, nil)
	if err != nil {
		t.Fatal(err)
	}
	return run
}

// stiffTwin returns a scheme with its rates 30% off, and data whose noise is a share of each column's spread.
// The truth has the rows of the data and one more, a tenth of the span later.
func stiffTwin(t *testing.T, p stiffset.Problem, observer model.Observer, share float64) (oos.Variational, *series.Series, *series.Series) {
	t.Helper()
	m, settings := model.ParamFunc{N: len(p.Start), F: p.Field}, new(bvp.ActionSettings)
	for k, value := range p.Params {
		m.Parameters = append(m.Parameters, model.Param{Name: fmt.Sprint("k", k), Value: value})
		settings.Estimate = append(settings.Estimate, m.Parameters[k].Name)
	}
	times := slices.Concat([]float64{0}, p.Times, []float64{1.1 * p.Times[len(p.Times)-1]})
	truth, outputs := simulate(t, m, p.Start, times), mat.NewDense(len(times)-1, observer.Outputs(), nil)
	for k := range len(times) - 1 {
		observer.Observe(outputs.RawRowView(k), times[k], truth.Values.RawRowView(k))
	}
	q, r, sd := mat.NewDiagDense(m.N, nil), mat.NewDiagDense(observer.Outputs(), nil), []float64(nil)
	for i := range m.N {
		q.SetDiag(i, 1/stat.Variance(mat.Col(nil, i, truth.Values), nil))
	}
	for j := range observer.Outputs() {
		sd = append(sd, share*stat.StdDev(mat.Col(nil, j, outputs), nil))
		r.SetDiag(j, 1/(sd[j]*sd[j]))
	}
	for k := range m.Parameters {
		m.Parameters[k].Value *= []float64{1.3, 0.7}[k%2]
	}
	settings.Q, settings.R, settings.Positive = q, r, settings.Estimate
	return oos.Variational{Model: m, Observer: observer, Settings: settings}, linear.Sample(times[:len(times)-1], 1, sd, outputs.At), truth
}

func TestStiffTwins(t *testing.T) {
	logarithms := model.ObserverFunc{N: 3, H: func(dst []float64, _ float64, x []float64) {
		dst[0], dst[1], dst[2] = math.Log(x[0]), math.Log(x[1]), math.Log(x[2])
	}}
	for _, c := range []struct {
		stiffset.Problem
		observer model.Observer
	}{{stiffset.Robertson(), model.Select{0, 1, 2}}, {stiffset.VanDerPol(), model.Select{0, 1}}, {stiffset.Oregonator(), logarithms}} {
		t.Run(c.Name, func(t *testing.T) {
			if testing.Short() && c.Name != "Robertson" {
				t.Skip("takes seconds")
			}
			t.Parallel()
			scheme, obs, truth := stiffTwin(t, c.Problem, c.observer, 0.02)
			covariance := mat.NewDiagDense(c.observer.Outputs(), nil)
			for j := range c.observer.Outputs() {
				covariance.SetDiag(j, 1/scheme.Settings.R.At(j, j))
			}
			criterion := oos.Cp{Noise: noise.White{Covariance: covariance}}
			result := tune(t, scheme, obs, criterion, &oos.Settings{W: scheme.Settings.R, Truth: rowsOf(truth, len(obs.Times))})
			if result.Solver != "shooting" || len(result.Failures) > 0 || !(result.Best.Assimilation < 0.25) {
				t.Errorf("got %s with the failures %v and %.2f of the noise left, want shooting, none and under 0.25",
					result.Solver, result.Failures, result.Best.Assimilation)
			}
			for k, want := range c.Params {
				if got, sd := result.Params[k].Value, result.Uncertainty.Params[k]; !(math.Abs(got-want) < 3*sd && sd < 0.05*want) {
					t.Errorf("rate %d: got %.4g ± %.2g, want %.4g with an error under 5%%", k, got, sd, want)
				}
			}
			forecast, err := result.Fit.Forecast(t.Context(), truth.Times[len(obs.Times):])
			if err != nil {
				t.Fatal(err)
			}
			for i, want := range truth.Values.RawRowView(len(obs.Times)) {
				if got, spread := forecast.Values.At(0, i), math.Pow(scheme.Settings.Q.At(i, i), -0.5); !(math.Abs(got-want) < 0.05*spread) {
					t.Errorf("forecast of component %d: got %.4g, want %.4g within %.2g", i, got, want, 0.05*spread)
				}
			}
		})
	}
}

func rowsOf(s *series.Series, rows int) *series.Series {
	return &series.Series{Times: s.Times[:rows], Values: mat.DenseCopyOf(s.Values.Slice(0, rows, 0, s.Values.RawMatrix().Cols))}
}

// Empty rows after the data get the free run, with bands.
func TestStiffMargin(t *testing.T) {
	system := linear.System{A: []float64{-0.2, 1, 0, -3000}, Q: []float64{1, 1}, Step: 1, Seen: []int{0, 1}, SD: []float64{0.5, 0.5}}
	_, obs := system.Draw([]float64{1, 0}, 40, 1)
	obs.Values.SetRow(39, []float64{math.NaN(), math.NaN()})
	result := tune(t, oos.Variational{Model: system.Model()}, obs, known(0.5), nil)
	got := []float64{result.States.Values.At(39, 0), result.Uncertainty.States.Values.At(39, 1)}
	want := []float64{math.Exp(-0.2) * result.States.Values.At(38, 0), math.Sqrt(result.ModelNoise / 6000)}
	if !within(got[0]/want[0], 1, 1.001) || !within(got[1], want[1], 1.01) {
		t.Errorf("got the slow state and the fast band %.4g, want %.4g", got, want)
	}
}
