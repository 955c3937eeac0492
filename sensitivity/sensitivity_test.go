package sensitivity_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/assim/assim"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/sensitivity"
)

// stencil is a linear method whose H is known: output (k, i) takes
// mixing[i][j]·0.6^|k-l| of value (l, j).
type stencil struct{ obs *series.Series }

var mixing = [2][2]float64{{0.3, -0.1}, {0.2, 0.15}}

func (s stencil) h(k, i, l, j int) float64 {
	if math.IsNaN(s.obs.Values.At(l, j)) || max(k-l, l-k) > 8 {
		return 0
	}
	return mixing[i][j] * math.Pow(0.6, math.Abs(float64(k-l)))
}

// each visits the entries of H.
func (s stencil) each(visit func(k, i, l, j int, h float64)) {
	for k := range s.obs.Times {
		for l := max(0, k-8); l < min(len(s.obs.Times), k+9); l++ {
			for e := range 4 {
				if h := s.h(k, e/2, l, e%2); h != 0 {
					visit(k, e/2, l, e%2, h)
				}
			}
		}
	}
}

func (s stencil) Respond(_ context.Context, dst, perturbation *mat.Dense) error {
	dst.Zero()
	s.each(func(k, i, l, j int, h float64) { dst.Set(k, i, dst.At(k, i)+h*perturbation.At(l, j)) })
	return nil
}

func (s stencil) SensitivityMatrix(_ context.Context, c noise.Correlation) (*mat.Dense, error) {
	sum := mat.NewDense(2, 2, nil)
	s.each(func(k, i, l, j int, h float64) {
		if !math.IsNaN(s.obs.Values.At(k, i)) {
			sum.Set(i, j, sum.At(i, j)+s.obs.Step()*h*math.Pow(c.Phi, math.Abs(float64(k-l))))
		}
	})
	return sum, nil
}

// want returns tr H/n and tr(WHΣ)/n from their definitions.
func (s stencil) want(w, covariance mat.Symmetric, phi float64, skip int) (trace, penalty float64) {
	count := 0.0
	present := func(k, i int) bool { return k >= skip && !math.IsNaN(s.obs.Values.At(k, i)) }
	s.each(func(k, i, l, j int, h float64) {
		if !present(k, i) {
			return
		}
		if k == l && i == j {
			trace, count = trace+h, count+1
		}
		for m := range 2 {
			if present(k, m) {
				penalty += w.At(m, i) * h * covariance.At(j, m) * math.Pow(phi, math.Abs(float64(k-l)))
			}
		}
	})
	return trace / count, penalty / count
}

var (
	fullW      = mat.NewSymDense(2, []float64{1, 0.4, 0.4, 2})
	covariance = mat.NewSymDense(2, []float64{4, -0.5, -0.5, 0.25})
)

func data(t *testing.T, missing float64) *series.Series {
	_, obs := testcase.Twin{Model: model.Level{N: 2}, Start: []float64{0, 0}, Samples: 300, Step: 0.1, Noise: noise.White{Covariance: covariance}, Missing: missing}.Run(t)
	return obs
}

func TestExactMatchesTheDefinition(t *testing.T) {
	for _, c := range []struct {
		w            mat.Symmetric
		phi, missing float64
	}{{fullW, 0, 0}, {fullW, 0.7, 0}, {mat.NewDiagDense(2, []float64{1, 3}), 0.7, 0.3}} {
		fit := stencil{data(t, c.missing)}
		e, err := sensitivity.NewEstimator(fit.obs, noise.AR1{Covariance: covariance, Phi: c.phi}, &sensitivity.Settings{W: c.w})
		testcase.Check(t, err)
		got, err := e.Exact(t.Context(), fit)
		testcase.Check(t, err)
		if trace, penalty := fit.want(c.w, covariance, c.phi, 0); math.Abs(got.Sensitivity-trace) > 1e-12 || math.Abs(got.Penalty-penalty) > 1e-12 {
			t.Errorf("%+v: got %g and %g, want %g and %g", c, got.Sensitivity, got.Penalty, trace, penalty)
		}
	}
}

func TestProbesAreUnbiasedAndKnowTheirError(t *testing.T) {
	const skip, repeats = 20, 120
	fit := stencil{data(t, 0.3)}
	trace, penalty := fit.want(fullW, covariance, 0.5, skip)
	var traces, penalties, traceErrors, penaltyErrors []float64
	for seed := range uint64(repeats) {
		e, err := sensitivity.NewEstimator(fit.obs, noise.AR1{Covariance: covariance, Phi: 0.5}, &sensitivity.Settings{W: fullW, Skip: skip, Probes: 3, Source: rand.NewPCG(seed, 0)})
		testcase.Check(t, err)
		got, err := e.Probe(t.Context(), fit)
		testcase.Check(t, err)
		traces, traceErrors = append(traces, got.Sensitivity), append(traceErrors, got.SensitivityError*got.SensitivityError)
		penalties, penaltyErrors = append(penalties, got.Penalty), append(penaltyErrors, got.PenaltyError*got.PenaltyError)
	}
	check := func(name string, values, variances []float64, want float64) {
		mean, spread := stat.MeanStdDev(values, nil)
		if claimed := math.Sqrt(stat.Mean(variances, nil)); math.Abs(mean-want) > 3.5*spread/math.Sqrt(repeats) || math.Abs(claimed/spread-1) > 0.2 {
			t.Errorf("%s: %g with a scatter of %g, want %g with the claimed %g", name, mean, spread, want, claimed)
		}
	}
	check("sensitivity", traces, traceErrors, trace)
	check("penalty", penalties, penaltyErrors, penalty)
}

func TestRerunGivesTheLinearResponse(t *testing.T) {
	fit := stencil{data(t, 0.1)}
	for _, n := range []noise.Model{nil, noise.White{Covariance: covariance}} {
		e, err := sensitivity.NewEstimator(fit.obs, n, &sensitivity.Settings{Probes: 5})
		testcase.Check(t, err)
		want, err := e.Probe(t.Context(), fit)
		testcase.Check(t, err)
		for _, concurrent := range []bool{false, true} {
			reused := mat.NewDense(len(fit.obs.Times), 2, nil)
			_, response, err := e.Rerun(t.Context(), sensitivity.Func{Concurrent: concurrent, Fit: func(ctx context.Context, obs *series.Series) (*mat.Dense, error) {
				dst := reused
				if concurrent {
					dst = mat.NewDense(len(obs.Times), 2, nil)
				}
				defer obs.Values.Zero()
				return dst, fit.Respond(ctx, dst, obs.Values)
			}})
			testcase.Check(t, err)
			got, err := e.Probe(t.Context(), response)
			testcase.Check(t, err)
			if math.Abs(got.Sensitivity-want.Sensitivity) > 1e-10 || math.Abs(got.Penalty-want.Penalty) > 1e-10 {
				t.Errorf("reruns give %+v, but the response gives %+v", got, want)
			}
		}
	}
}

func TestRefusals(t *testing.T) {
	fit := stencil{data(t, 0.3)}
	for _, settings := range []sensitivity.Settings{{Skip: 300}, {Skip: -1}, {Probes: 1}, {W: mat.NewDiagDense(3, nil)}} {
		if _, err := sensitivity.NewEstimator(fit.obs, nil, &settings); !errors.Is(err, assim.ErrInput) {
			t.Errorf("%+v: %v", settings, err)
		}
	}
	e, err := sensitivity.NewEstimator(fit.obs, noise.White{Covariance: covariance}, &sensitivity.Settings{W: fullW})
	testcase.Check(t, err)
	if _, err := e.Exact(t.Context(), fit); !errors.Is(err, assim.ErrUnsupported) {
		t.Errorf("gaps with a full W and a full covariance: %v", err)
	}
	if _, err := new(sensitivity.Estimator).Probe(t.Context(), fit); !errors.Is(err, assim.ErrInput) {
		t.Errorf("an empty estimator: %v", err)
	}
}
