package riccati_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/calculus/lag"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/riccati"
)

// differencedResponse returns H by central differences of the fit itself.
func differencedResponse(obs *series.Series, refit func(*series.Series) *mat.Dense) *mat.Dense {
	const step = 1e-3
	n := len(obs.Values.RawMatrix().Data)
	h := mat.NewDense(n, n, nil)
	for j, value := range obs.Values.RawMatrix().Data {
		for _, sign := range []float64{1, -1} {
			if math.IsNaN(value) {
				break
			}
			moved := obs.Clone()
			moved.Values.RawMatrix().Data[j] += sign * step
			for i, fitted := range refit(moved).RawMatrix().Data {
				h.Set(i, j, h.At(i, j)+sign*fitted/(2*step))
			}
		}
	}
	return h
}

// denseMixing couples every component with every other, so that the Hessian is
// assembled by dense products.
func denseMixing(dim int) model.Model {
	return model.Func{N: dim, F: func(dst []float64, _ float64, x []float64) {
		for i := range dst {
			sum := 0.0
			for j, v := range x {
				sum += math.Cos(float64(3*i+j*j)) * v
			}
			dst[i] = 3*math.Sin(sum/3) - x[i]
		}
	}}
}

func TestResponseEqualsDifferencesOfTheFit(t *testing.T) {
	curved := model.ObserverFunc{N: 2, H: func(dst []float64, _ float64, x []float64) {
		dst[0], dst[1] = x[0]+x[1]*x[2]/30, math.Sqrt(x[2]*x[2]+9)
	}}
	r, q := mat.NewSymDense(2, []float64{2, 0.7, 0.7, 1}), mat.NewSymDense(3, []float64{1, 0.3, 0, 0.3, 2, -0.5, 0, -0.5, 1})
	for name, c := range map[string]struct {
		model    model.Model
		observer model.Observer
		settings bvp.ActionSettings
		missing  float64
		groups   []float64
	}{
		"hidden components":  {observer: model.Select{0}},
		"no derivatives":     {model: model.Func{N: 3, F: model.Lorenz63{}.Field}, observer: model.Select{0}},
		"gaps":               {observer: model.Select{2, 0}, missing: 0.3},
		"nonlinear observer": {observer: curved, missing: 0.2},
		"full R and Q":       {observer: model.Select{0, 2}, settings: bvp.ActionSettings{R: r, Q: q}},
		"full R with gaps":   {observer: curved, settings: bvp.ActionSettings{R: r}, missing: 0.2},
		"parameters":         {observer: model.Select{0, 2}, settings: bvp.ActionSettings{Estimate: []string{"rho", "sigma"}, Positive: []string{"sigma"}}, missing: 0.1},
		"offset":             {model: model.WithOffset(model.Lorenz63{}), observer: model.Select{0}, settings: bvp.ActionSettings{Estimate: []string{"offset"}}},
		"background":         {observer: model.Select{1}, settings: bvp.ActionSettings{Background: &bvp.Background{Mean: []float64{0, 0, 20}, Weight: q}}},
		"groups":             {observer: model.Select{0, 2}, settings: bvp.ActionSettings{Groups: []bvp.Group{{Components: []int{1}}, {Columns: []int{0}}}}, groups: []float64{2, -1}},
		"dense model":        {model: denseMixing(12), observer: model.Select{0, 5}, settings: bvp.ActionSettings{Background: &bvp.Background{Mean: make([]float64, 12)}}},
	} {
		t.Run(name, func(t *testing.T) {
			if c.model == nil {
				c.model = model.Lorenz63{}
			}
			twin := testcase.Twin{Model: c.model, Observer: c.observer, Samples: 24, Step: 0.04, Diffusion: 2, Noise: noise.White{Variance: 0.5}, Missing: c.missing}
			if c.model.Dim() > 3 {
				twin.Samples = 6
			}
			truth, obs := twin.Run(t)
			// The mesh must not change between the differences.
			solver, weights := riccati.Solver{Tolerance: 1e-14, FixedMesh: true}, bvp.Weights{Logit: 4, Groups: c.groups}
			c.settings.Guess = truth
			fit := fitAt(t, solver, c.model, c.observer, obs, &c.settings, weights)
			c.settings.Guess = fit.States()
			h := differencedResponse(obs, func(moved *series.Series) *mat.Dense {
				return fitAt(t, solver, c.model, c.observer, moved, &c.settings, weights).Outputs().Values
			})
			checkResponse(t, fit, obs, h, c.settings.R == nil || c.missing == 0)
		})
	}
}

// checkResponse compares everything that a fit says of H with the matrix.
func checkResponse(t *testing.T, fit *bvp.Fit, obs *series.Series, h *mat.Dense, correlated bool) {
	const tolerance = 1e-5
	rows, columns := obs.Values.Dims()
	values := obs.Values.RawMatrix().Data
	leverages, err := fit.Leverages(t.Context())
	testcase.Check(t, err)
	for j := range values {
		unit, response := mat.NewDense(rows, columns, nil), new(mat.Dense)
		unit.RawMatrix().Data[j] = 1
		testcase.Check(t, fit.Respond(t.Context(), response, unit))
		if !mat.EqualApprox(mat.NewVecDense(len(values), response.RawMatrix().Data), h.ColView(j), tolerance) {
			t.Fatalf("the response to value %d differs from differences", j)
		}
		if got := leverages.Values.RawMatrix().Data[j]; math.Abs(got-h.At(j, j)) > tolerance*math.Abs(h.At(j, j)) {
			t.Fatalf("leverage %d is %g, but differences give %g", j, got, h.At(j, j))
		}
	}
	correlations := []noise.Correlation{{}}
	if correlated {
		correlations = append(correlations, noise.Correlation{Phi: 0.7}, noise.Correlation{Phi: -0.4}, noise.Correlation{Lags: []float64{0.5, 0.2}})
	}
	for _, c := range correlations {
		want := mat.NewDense(columns, columns, nil)
		for i, value := range values {
			for j := range values {
				if !math.IsNaN(value) {
					term := obs.Step() * lag.Kernel(c).At(i/columns-j/columns) * h.At(i, j)
					want.Set(i%columns, j%columns, want.At(i%columns, j%columns)+term)
				}
			}
		}
		got, err := fit.SensitivityMatrix(t.Context(), c)
		testcase.Check(t, err)
		if testcase.RMS(got, want) > tolerance*mat.Norm(want, 2) {
			t.Errorf("S for %+v is %v, but differences give %v", c, got.RawMatrix().Data, want.RawMatrix().Data)
		}
	}
}

func TestOldFitsKeepTheirResponse(t *testing.T) {
	c := testcase.All(t)[0]
	a, err := bvp.NewAction(c.Model, nil, c.Observations, &bvp.ActionSettings{Estimate: []string{"rho"}})
	testcase.Check(t, err)
	path, err := riccati.Solver{}.Open(a)
	testcase.Check(t, err)
	fit, err := path.Solve(t.Context(), bvp.Weights{Logit: 4})
	testcase.Check(t, err)
	var before, after mat.Dense
	testcase.Check(t, fit.Respond(t.Context(), &before, c.Observations.Values))
	_, err = path.Solve(t.Context(), bvp.Weights{Logit: 8})
	testcase.Check(t, err)
	path.Release()
	testcase.Check(t, fit.Respond(t.Context(), &after, c.Observations.Values))
	if off := testcase.RMS(&before, &after); off > 1e-3 {
		t.Errorf("the response moved by %g once the path had moved on", off)
	}
}
