package riccati_test

import (
	"context"
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim"
	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/riccati"
)

func constant(dim int) model.Model {
	return model.Func{N: dim, F: func(dst []float64, _ float64, _ []float64) { clear(dst) }}
}

func TestFirstOrderClosedForm(t *testing.T) {
	const step, span = 0.01, 1.0
	_, obs := testcase.Twin{Model: constant(1), Start: []float64{1}, Samples: 101, Step: step, Noise: noise.White{Variance: 1}}.Run(t)
	for _, logit := range []float64{-8, 0, 4, 10, 18} {
		fit := fitAt(t, riccati.Solver{}, constant(1), nil, obs, nil, bvp.Weights{Logit: logit})
		result, err := riccati.FirstOrder(t.Context(), fit, &riccati.FirstOrderSettings{KeepMatrices: true})
		testcase.Check(t, err)
		root := math.Exp(logit / 2)
		if got, want := result.S.At(0, 0), step*(1+root*span/math.Tanh(root*span))/2; math.Abs(got/want-1) > 1e-4 {
			t.Errorf("logit %g: S is %g, want %g", logit, got, want)
		}
		for k, at := range fit.Mesh() {
			before, after := root*math.Tanh(root*at), root*math.Tanh(root*(span-at))
			if p, j := result.P[k].At(0, 0), result.J[k].At(0, 0); math.Abs(p-after) > 1e-3*root || math.Abs(j*(before+after)-1) > 1e-3 {
				t.Fatalf("logit %g, t = %g: P and J are %g and %g, want %g and %g", logit, at, p, j, after, 1/(before+after))
			}
		}
	}
}

// agreeWithExact asks that the whole matrix lie within 1% of the exact one.
func agreeWithExact(t *testing.T, fit *bvp.Fit) {
	t.Helper()
	result, err := riccati.FirstOrder(t.Context(), fit, nil)
	testcase.Check(t, err)
	exact, err := fit.SensitivityMatrix(t.Context(), noise.Correlation{})
	testcase.Check(t, err)
	var difference mat.Dense
	difference.Sub(result.S, exact)
	share := mat.Norm(&difference, 2) / mat.Norm(exact, 2)
	if t.Logf("%v: off by %.2f%%", fit.Weights(), 100*share); !(share < 0.01) {
		t.Error("that is more than 1%")
	}
}

func TestFirstOrderAgreesWithExact(t *testing.T) {
	for _, c := range testcase.All(t)[:2] {
		for _, logit := range []float64{c.Points[0].Logit, 2 * math.Log(0.2/c.Observations.Step())} {
			agreeWithExact(t, fitAt(t, riccati.Solver{}, c.Model, nil, c.Observations, nil, bvp.Weights{Logit: logit}))
		}
	}
}

func TestFirstOrderWithGeneralWeightsAndObserver(t *testing.T) {
	pendulum := model.Func{N: 2, F: func(dst []float64, t float64, x []float64) { dst[0], dst[1] = x[1], math.Cos(t)-4*math.Sin(x[0]) }}
	curved := model.ObserverFunc{N: 2, H: func(dst []float64, _ float64, x []float64) { dst[0], dst[1] = x[0]+0.1*x[1]*x[1], x[1]-0.3*x[0] }}
	for _, observer := range []model.Observer{curved, model.Select{1, 0}} {
		truth, obs := testcase.Twin{Model: pendulum, Observer: observer, Start: []float64{2, 0}, Samples: 801, Step: 0.01, Diffusion: 0.3, Noise: noise.White{Variance: 0.3}}.Run(t)
		agreeWithExact(t, fitAt(t, riccati.Solver{}, pendulum, observer, obs, &bvp.ActionSettings{
			R: mat.NewSymDense(2, []float64{2, 0.7, 0.7, 1}), Q: mat.NewSymDense(2, []float64{1, -0.4, -0.4, 3}), Guess: truth,
			Background: &bvp.Background{Mean: []float64{2, 0}, Weight: mat.NewDiagDense(2, []float64{50, 80})},
			Groups:     []bvp.Group{{Components: []int{0}}, {Columns: []int{1}}},
		}, bvp.Weights{Logit: 1, Groups: []float64{1, -0.7}}))
	}
}

// At a large weight P settles where it sees only the observed component, and the
// sensitivity tends to √β·Δt/2.
func TestFirstOrderIsStableWithHiddenComponents(t *testing.T) {
	const logit = 16
	c := testcase.All(t)[0]
	fit := fitAt(t, riccati.Solver{}, c.Model, nil, c.Observations, nil, bvp.Weights{Logit: logit})
	result, err := riccati.FirstOrder(t.Context(), fit, nil)
	testcase.Check(t, err)
	step := c.Observations.Step()
	if got, want := mat.Trace(result.S)/step/float64(len(c.Observations.Times)), math.Exp(logit/2)*step/2; math.Abs(got/want-1) > 0.01 {
		t.Errorf("the sensitivity is %g, want about %g", got, want)
	}
}

func TestFirstOrderFaults(t *testing.T) {
	cases, at := testcase.All(t), bvp.Weights{Logit: 4}
	good := fitAt(t, riccati.Solver{}, cases[1].Model, nil, cases[1].Observations, nil, at)
	uneven := cases[1].Observations.Clone()
	uneven.Times[100] += 0.4 * uneven.Step()
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := riccati.FirstOrder(cancelled, good, nil); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: got %v", err)
	}
	for name, c := range map[string]struct {
		fit      *bvp.Fit
		settings riccati.FirstOrderSettings
		want     error
	}{
		"no fit":     {want: assim.ErrInput},
		"negative":   {good, riccati.FirstOrderSettings{MaxSteps: -1}, assim.ErrInput},
		"steps":      {good, riccati.FirstOrderSettings{MaxSteps: 100}, assim.ErrLimit},
		"bytes":      {good, riccati.FirstOrderSettings{MaxBytes: 1000}, assim.ErrLimit},
		"gaps":       {fit: fitAt(t, riccati.Solver{}, cases[2].Model, nil, cases[2].Observations, nil, at), want: assim.ErrUnsupported},
		"uneven":     {fit: fitAt(t, riccati.Solver{}, cases[1].Model, nil, uneven, nil, at), want: assim.ErrUnsupported},
		"parameters": {fit: fitAt(t, riccati.Solver{}, cases[1].Model, nil, cases[1].Observations, &bvp.ActionSettings{Estimate: []string{"F"}}, at), want: assim.ErrUnsupported},
	} {
		if _, err := riccati.FirstOrder(t.Context(), c.fit, &c.settings); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}

func BenchmarkFirstOrder(b *testing.B) {
	m := model.Lorenz96{N: 64, F: 18}
	_, obs := testcase.Twin{Model: m, Samples: 2049, Step: 5.12e-3, Noise: noise.White{Variance: 1}}.Run(b)
	fit := fitAt(b, riccati.Solver{}, m, nil, obs, nil, bvp.Weights{Logit: 4})
	for b.Loop() {
		_, err := riccati.FirstOrder(b.Context(), fit, nil)
		testcase.Check(b, err)
	}
}

// The reference values lie along the interpolated fit, which is close to the sampled one.
func TestFirstOrderReferenceCases(t *testing.T) {
	for _, c := range testcase.All(t)[:2] {
		rows, columns := c.Observations.Values.Dims()
		for _, point := range c.Points {
			result, err := riccati.FirstOrder(t.Context(), fitAt(t, riccati.Solver{}, c.Model, nil, c.Observations, nil, bvp.Weights{Logit: point.Logit}), nil)
			testcase.Check(t, err)
			got, want := mat.Trace(result.S)/c.Observations.Step()/float64(rows*columns), point.Interpolated.FirstOrder
			if t.Logf("%s, logit %g: got %g, want %g", c.Name, point.Logit, got, want); !(math.Abs(got/want-1) < testcase.ScoreTolerance) {
				t.Fail()
			}
		}
	}
}
