package oos_test

import (
	"math"
	"regexp"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/fixture/linear"
	"github.com/assim/assim/model"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/oos"
)

var decay = model.ParamFunc{
	N: 1, Parameters: []model.Param{{Name: "rate", Value: 1}},
	F: func(dst []float64, _ float64, x, p []float64) { dst[0] = -p[0] * x[0] },
}

func known(sd float64) oos.Cp { return oos.Cp{Noise: noise.White{Variance: sd * sd}} }

// The user estimates the rate of an Ornstein-Uhlenbeck process, which is 1. The estimate
// and its standard error are near those of maximum likelihood.
func TestNumbersRateUnderModelNoise(t *testing.T) {
	family := func(rate, q float64) linear.System {
		return linear.System{A: []float64{-rate}, Q: []float64{q}, Step: 0.1, Seen: []int{0}, SD: []float64{0.3}}
	}
	_, obs := family(1, 1).Draw([]float64{0}, 1000, 2)
	want, wantError := linear.MostLikely(obs, 1, 1, family)
	result := tune(t, estimating(decay, []int{0}, "rate"), obs, known(0.3), nil)
	got, gotError := result.Params[0].Value, result.Uncertainty.Params[0]
	if !(math.Abs(got-want) < 1.5*wantError) || !within(gotError, wantError, 1.5) {
		t.Errorf("rate: got %.3f ± %.3f, want %.3f ± %.3f", got, gotError, want, wantError)
	}
}

// The same holds for the damping, 0.3, of an oscillator that is driven by noise.
func TestNumbersDampingUnderModelNoise(t *testing.T) {
	family := func(damping, q float64) linear.System {
		return linear.System{A: []float64{0, 1, -1, -damping}, Q: []float64{q, q}, Step: 0.2, Seen: []int{0}, SD: []float64{0.3}}
	}
	_, obs := family(0.3, 0.2).Draw([]float64{0, 0}, 1000, 3)
	want, wantError := linear.MostLikely(obs, 0.3, 0.2, family)
	oscillator := model.ParamFunc{
		N: 2, Parameters: []model.Param{{Name: "damping", Value: 0.3}},
		F: func(dst []float64, _ float64, x, p []float64) { dst[0], dst[1] = x[1], -x[0]-p[0]*x[1] },
	}
	result := tune(t, estimating(oscillator, []int{0}, "damping"), obs, known(0.3), nil)
	got, gotError := result.Params[0].Value, result.Uncertainty.Params[0]
	if !(math.Abs(got-want) < 1.5*wantError) || !within(gotError, wantError, 1.5) {
		t.Errorf("damping: got %.3f ± %.3f, want %.3f ± %.3f", got, gotError, want, wantError)
	}
}

// A body has a constant acceleration, and the user marks position' = velocity as exact
// with 1e6 in Q, as the manual advises. The model is perfect, so the standard error is
// that of a parabola fitted by least squares, as it is without that Q.
func TestNumbersExactEquationKeepsStandardError(t *testing.T) {
	times := linear.Grid(1000, 0.1)
	obs := linear.Sample(times, 1, []float64{0.5}, func(k, _ int) float64 { return 0.01 * times[k] * times[k] / 2 })
	want := linear.RegressionError(times, 0.5, func(t float64) []float64 { return []float64{1, t, t * t / 2} })
	body := model.ParamFunc{
		N: 2, Parameters: []model.Param{{Name: "acceleration", Value: 0.02}},
		F: func(dst []float64, _ float64, x, p []float64) { dst[0], dst[1] = x[1], p[0] },
	}
	for _, exact := range []float64{1, 1e6} {
		scheme := estimating(body, []int{0}, "acceleration")
		scheme.Settings.Q = mat.NewDiagDense(2, []float64{exact, 1})
		if got := tune(t, scheme, obs, known(0.5), nil).Uncertainty.Params[0]; !within(got, want, 2.5) {
			t.Errorf("standard error with %g in Q: got %.3g, want %.3g", exact, got, want)
		}
	}
}

// The best rate is just above zero. Knowing that it is positive can only narrow its
// standard error, which is otherwise that of a straight line's slope.
func TestNumbersPositiveKeepsStandardError(t *testing.T) {
	times := linear.Grid(100, 0.1)
	obs := linear.Sample(times, 49, []float64{0.3}, func(int, int) float64 { return 1 })
	want := linear.RegressionError(times, 0.3, func(t float64) []float64 { return []float64{1, t} })
	free := estimating(decay, []int{0}, "rate")
	for _, scheme := range []oos.Variational{free, positive(free)} {
		if got := tune(t, scheme, obs, oos.GCV{}, nil).Uncertainty.Params[0]; !(got > 0.4*want && got < 1.5*want) {
			t.Errorf("standard error with Positive %v: got %.3g, want %.3g or somewhat less", scheme.Settings.Positive, got, want)
		}
	}
}

// The pendulum has no damping, so the best damping is at or near the bound of Positive.
// Every weight converges, as it does without the bound.
func TestNumbersPositiveConvergesAtZero(t *testing.T) {
	times := linear.Grid(150, 0.1)
	truth, err := model.Simulate(t.Context(), model.Pendulum{Frequency: 1}, []float64{1, 0}, times, nil)
	if err != nil {
		t.Fatal(err)
	}
	free := estimating(model.Pendulum{Frequency: 1, Damping: 0.1}, []int{0}, "frequency", "damping")
	for _, sd := range []float64{0.1, 0.3} {
		obs := linear.Sample(times, 2, []float64{sd}, truth.Values.At)
		for _, scheme := range []oos.Variational{free, positive(free)} {
			if failed := tune(t, scheme, obs, oos.GCV{}, nil).Failures; len(failed) > 0 {
				t.Errorf("noise %g, Positive %v: got %d failed weights, want none; the first: %v", sd, scheme.Settings.Positive, len(failed), failed[0].Err)
			}
		}
	}
}

// Only the infected are counted, and nothing depends on the recovered, so their level
// is open. The other two are fitted as without them, and a warning names them.
func TestNumbersUnobservedSink(t *testing.T) {
	two := model.Func{N: 2, Names: []string{"susceptible", "infected"}, F: func(dst []float64, _ float64, x []float64) {
		dst[0], dst[1] = -0.5*x[0]*x[1], 0.5*x[0]*x[1]-0.15*x[1]
	}}
	three := model.Func{N: 3, Names: []string{"susceptible", "infected", "recovered"}, F: func(dst []float64, t float64, x []float64) {
		two.F(dst, t, x)
		dst[2] = 0.15 * x[1]
	}}
	truth, err := model.Simulate(t.Context(), two, []float64{0.99, 0.01}, linear.Grid(60, 1), nil)
	if err != nil {
		t.Fatal(err)
	}
	obs := linear.Sample(truth.Times, 1, []float64{0.01}, func(k, _ int) float64 { return truth.Values.At(k, 1) })
	obs.Names = []string{"infected"}
	want := tune(t, oos.Variational{Model: two}, obs, oos.GCV{}, nil)
	got := tune(t, oos.Variational{Model: three}, obs, oos.GCV{}, nil)
	for i, name := range two.Names {
		if d := distance(got.States.Values, i, want.States.Values, i); !(d < 0.005) {
			t.Errorf("%s: got a fit %.3g from that without the sink, want under 0.005", name, d)
		}
	}
	if !warnsOf(got, "recovered") {
		t.Errorf("got the warnings %q, want one that names recovered", got.Warnings)
	}
}

// The columns have noise of 10 and 0.3, and the user leaves R alone. The fit is about
// as good as with the right R and W, or a warning points to R.
func TestNumbersUnequalColumns(t *testing.T) {
	system := linear.System{A: []float64{-0.5, 0.5, 0.5, -0.5}, Q: []float64{20, 20}, Step: 1, Seen: []int{0, 1}, SD: []float64{10, 0.3}}
	truth, obs := system.Draw([]float64{5, 0}, 150, 1)
	r := mat.NewDiagDense(2, []float64{1 / 100.0, 1 / 0.09})
	weighted, err := oos.Tune(t.Context(), oos.Variational{Model: system.Model(), Settings: &bvp.ActionSettings{R: r}}, obs, oos.GCV{}, &oos.Settings{W: r})
	if err != nil {
		t.Fatal(err)
	}
	plain := tune(t, oos.Variational{Model: system.Model()}, obs, oos.GCV{}, nil)
	got, want := distance(plain.States.Values, 1, truth, 1), distance(weighted.States.Values, 1, truth, 1)
	if !(got < 2*want) && !warned(plain, oos.WarnUnbalanced) && !warnsOf(plain, "R") {
		t.Errorf("error of the precise column: got %.3g and the warnings %q, want %.3g or a warning about R", got, plain.Warnings, want)
	}
}

// Two parameters enter only as their product, so no data can tell them apart. Whatever
// the noise, that gives an error or a warning that names one of them.
func TestNumbersProductOfParameters(t *testing.T) {
	m := model.ParamFunc{
		N: 1, Parameters: []model.Param{{Name: "contact", Value: 0.5}, {Name: "uptake", Value: 3}},
		F: func(dst []float64, _ float64, x, p []float64) { dst[0] = -p[0] * p[1] * x[0] },
	}
	times := linear.Grid(100, 0.05)
	for seed := range uint64(16) {
		obs := linear.Sample(times, seed, []float64{0.1}, func(k, _ int) float64 { return 5 * math.Exp(-0.7*times[k]) })
		result, err := oos.Tune(t.Context(), estimating(m, []int{0}, "contact", "uptake"), obs, oos.GCV{}, nil)
		if err == nil && !warnsOf(result, "contact") && !warnsOf(result, "uptake") {
			t.Errorf("seed %d: got %v and no warning that names either, want one or an error", seed, result.Params)
		}
	}
}

// estimating returns the scheme that sees the given components and estimates the named parameters.
func estimating(m model.Model, seen []int, params ...string) oos.Variational {
	return oos.Variational{Model: m, Observer: model.Select(seen), Settings: &bvp.ActionSettings{Estimate: params}}
}

// positive returns the scheme with all its estimated parameters kept positive.
func positive(scheme oos.Variational) oos.Variational {
	settings := *scheme.Settings
	settings.Positive, scheme.Settings = settings.Estimate, &settings
	return scheme
}

// warnsOf reports whether a warning has the name as a word of its own.
func warnsOf(result *oos.Result, name string) bool {
	word := regexp.MustCompile(`\b` + regexp.QuoteMeta(name) + `\b`)
	return slices.ContainsFunc(result.Warnings, func(w oos.Warning) bool { return word.MatchString(w.Message) })
}

// within reports whether got is want to within a factor. NaN is not.
func within(got, want, factor float64) bool { return got >= want/factor && got <= want*factor }

// distance returns the root mean square difference of column i of a and column j of b.
func distance(a *mat.Dense, i int, b *mat.Dense, j int) float64 {
	var difference mat.VecDense
	difference.SubVec(a.ColView(i), b.ColView(j))
	return difference.Norm(2) / math.Sqrt(float64(difference.Len()))
}
