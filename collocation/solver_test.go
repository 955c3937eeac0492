package collocation_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/collocation"
	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/calculus/lag"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestInterpolatedCases(t *testing.T) {
	for _, c := range testcase.All(t) {
		path, err := collocation.Solver{}.Open(must(bvp.NewAction(c.Model, nil, c.Observations, nil)))
		if c.Points[0].Interpolated == nil {
			wantError(t, err, fault.ErrUnsupported, "riccati.Solver")
			continue
		}
		for _, point := range c.Points {
			fit, want := must(path.Solve(t.Context(), bvp.Weights{Logit: point.Logit})), point.Interpolated
			data := c.Observations.Values.RawMatrix().Data
			misfit, count := floats.Distance(data, fit.Outputs().Values.RawMatrix().Data, 2), float64(len(data))
			near(t, c.Name+" tracking", misfit*misfit/count/want.Tracking, 1, testcase.ScoreTolerance)
			near(t, c.Name+" sensitivity", mat.Sum(must(fit.Leverages(t.Context())).Values)/count/want.Sensitivity, 1, testcase.ScoreTolerance)
			middle := fit.At(nil, c.Observations.Times[len(c.Observations.Times)/2])
			near(t, c.Name+" middle state", floats.Distance(middle, want.MiddleState, math.Inf(1)), 0, testcase.StateTolerance)
		}
	}
}

func head(obs *series.Series, rows int) *series.Series {
	_, columns := obs.Values.Dims()
	return (&series.Series{Times: obs.Times[:rows], Names: obs.Names, Values: mat.DenseCopyOf(obs.Values.Slice(0, rows, 0, columns))}).Clone()
}

// bent is a nonlinear observer that mixes components and changes with time.
type bent struct{}

func (bent) Outputs() int { return 2 }
func (bent) Observe(dst []float64, t float64, x []float64) {
	dst[0], dst[1] = x[0]+0.3*x[1], (1+t)*x[2]+0.01*x[0]*x[0]
}

// setup is an action whose data can be changed.
type setup struct {
	model    model.Model
	observer model.Observer
	obs      *series.Series
	settings *bvp.ActionSettings
	groups   []float64
}

func (s setup) open(solver collocation.Solver, obs *series.Series) *bvp.Path {
	return must(solver.Open(must(bvp.NewAction(s.model, s.observer, obs, s.settings))))
}

func setups(t *testing.T) map[string]setup {
	cases, rng := testcase.All(t), rand.New(rand.NewPCG(3, 4))
	times := make([]float64, 45)
	for k := range times {
		times[k] = 0.01*float64(k) + 0.004*rng.Float64()
	}
	truth := must(model.Simulate(t.Context(), model.Lorenz63{}, []float64{-5, -7, 20}, times, nil))
	mixed := &series.Series{Times: times, Values: mat.NewDense(len(times), 2, nil)}
	for k, time := range times {
		outputs := mixed.Values.RawRowView(k)
		bent{}.Observe(outputs, time, truth.Values.RawRowView(k))
		floats.Add(outputs, []float64{0.3 * rng.NormFloat64(), 0.3 * rng.NormFloat64()})
	}
	return map[string]setup{
		"hidden": {model: cases[0].Model, obs: head(cases[0].Observations, 50)},
		"wide":   {model: cases[1].Model, obs: head(cases[1].Observations, 6)},
		"general": {model.Lorenz63{}, bent{}, mixed, &bvp.ActionSettings{
			R: mat.NewSymDense(2, []float64{2, 0.5, 0.5, 1}), Q: mat.NewSymDense(3, []float64{1, 0.2, 0, 0.2, 2, 0.3, 0, 0.3, 1}),
			Background: &bvp.Background{Mean: []float64{-5, -6, 21}}, Groups: []bvp.Group{{Components: []int{1}, Columns: []int{0}}},
		}, []float64{0.5}},
	}
}

func TestRespondMatchesDifferencesOfTheFit(t *testing.T) {
	for name, s := range setups(t) {
		for _, logit := range []float64{-2, 5, 13} {
			solver, w := collocation.Solver{FixedMesh: true, Tolerance: 1e-9}, bvp.Weights{Logit: logit, Groups: s.groups}
			rng, direction := rand.New(rand.NewPCG(5, 6)), mat.DenseCopyOf(s.obs.Values)
			direction.Apply(func(int, int, float64) float64 { return rng.NormFloat64() }, direction)
			moved := func(step float64) []float64 {
				obs := s.obs.Clone()
				floats.AddScaled(obs.Values.RawMatrix().Data, step, direction.RawMatrix().Data)
				return must(s.open(solver, obs).Solve(t.Context(), w)).Outputs().Values.RawMatrix().Data
			}
			const step = 1e-3
			want, got := moved(step), new(mat.Dense)
			floats.Sub(want, moved(-step))
			floats.Scale(0.5/step, want)
			if err := must(s.open(solver, s.obs).Solve(t.Context(), w)).Respond(t.Context(), got, direction); err != nil {
				t.Fatal(err)
			}
			near(t, fmt.Sprint(name, " at ", logit), floats.Distance(got.RawMatrix().Data, want, 2)/floats.Norm(want, 2), 0, 1e-5)
		}
	}
}

// The sums must be those of H built column by column, also on a refined mesh and
// after the path has moved on.
func TestBlockSumsMatchTheColumns(t *testing.T) {
	for name, s := range setups(t) {
		path := s.open(collocation.Solver{}, s.obs)
		low := must(path.Solve(t.Context(), bvp.Weights{Logit: 1, Groups: s.groups}))
		high := must(path.Solve(t.Context(), bvp.Weights{Logit: 11, Groups: s.groups}))
		path.Release()
		rows, d := s.obs.Values.Dims()
		if len(high.Mesh()) <= rows {
			t.Errorf("%s: the mesh was not refined", name)
		}
		kernels, ticks := []noise.Correlation{{}, {Phi: 0.9}, {Phi: -0.5}, {Lags: []float64{0.4, 0.1}}}, lag.Ticks(s.obs.Times, s.obs.Step())
		for _, fit := range []*bvp.Fit{low, high} {
			leverages, sums := must(fit.Leverages(t.Context())).Values, mat.NewDense(len(kernels), d*d, nil)
			for e := range rows * d {
				j, column, unit, h := e/d, e%d, mat.NewDense(rows, d, nil), new(mat.Dense)
				unit.Set(j, column, 1)
				if err := fit.Respond(t.Context(), h, unit); err != nil {
					t.Fatal(err)
				}
				near(t, name+" leverage", leverages.At(j, column), h.At(j, column), 1e-8)
				for c, kernel := range kernels {
					for f, v := range h.RawMatrix().Data {
						sums.RawRowView(c)[f%d*d+column] += s.obs.Step() * lag.Kernel(kernel).At(ticks[f/d]-ticks[j]) * v
					}
				}
			}
			for c, kernel := range kernels {
				got := must(fit.SensitivityMatrix(t.Context(), kernel)).RawMatrix().Data
				near(t, fmt.Sprint(name, kernel), floats.Distance(got, sums.RawRowView(c), 2), 0, 1e-8)
			}
		}
	}
}

func TestSolverIsFreeOfUnits(t *testing.T) {
	obs := head(testcase.All(t)[0].Observations, 150)
	for k := range obs.Times {
		obs.Times[k] = float64(k) / 128 // stays exact beside 1e9
	}
	solve := func(clock, scale, shift float64) (states, leverages []float64) {
		m := model.Func{N: 3, F: func(dst []float64, _ float64, x []float64) {
			model.Lorenz63{}.Field(dst, 0, []float64{x[0] / scale, x[1] / scale, x[2] / scale})
			floats.Scale(scale/clock, dst)
		}}
		data := obs.Clone()
		data.Values.Scale(scale, data.Values)
		floats.Scale(clock, data.Times)
		floats.AddConst(shift, data.Times)
		fit := must(setup{model: m}.open(collocation.Solver{}, data).Solve(t.Context(), bvp.Weights{Logit: 4 - 2*math.Log(clock)}))
		states = fit.States().Values.RawMatrix().Data
		floats.Scale(1/scale, states)
		return states, must(fit.Leverages(t.Context())).Values.RawMatrix().Data
	}
	states, leverages := solve(1, 1, 0)
	for _, u := range [][3]float64{{1e6, 1, 0}, {1e-6, 1, 0}, {1, 1e6, 0}, {1, 1e-6, 0}, {1, 1, 1e9}} {
		gotStates, gotLeverages := solve(u[0], u[1], u[2])
		near(t, fmt.Sprint("states in units ", u), floats.Distance(gotStates, states, math.Inf(1)), 0, 1e-5)
		near(t, fmt.Sprint("leverages in units ", u), floats.Distance(gotLeverages, leverages, math.Inf(1)), 0, 1e-6)
	}
}

// For x' = u and η = t on [-1, 1], x = t - sinh(ωt)/(ω cosh ω) with ω² = β.
func TestRampInClosedForm(t *testing.T) {
	ramp := []float64{-1, -0.5, 0.2, 1}
	a := must(bvp.NewAction(model.Level{}, nil, &series.Series{Times: ramp, Values: mat.NewDense(4, 1, ramp)}, nil))
	for _, omega := range []float64{0.01, 3, 100} {
		w := bvp.Weights{Logit: 2 * math.Log(omega)}
		fit := must(must(collocation.Solver{}.Open(a)).Solve(t.Context(), w))
		problem, guess, err := a.Hamiltonian(w)
		if err != nil {
			t.Fatal(err)
		}
		general := mustSolve(t, problem, guess, nil)
		if omega > 1 {
			tanh := math.Tanh(omega)
			near(t, "mean square of the model error", opaque.Open(fit).ModelError, 1-1.5*tanh/omega+(1-tanh*tanh)/2, 1e-4)
		}
		for _, time := range ramp {
			x, u := time-math.Sinh(omega*time)/(omega*math.Cosh(omega)), 1-math.Cosh(omega*time)/math.Cosh(omega)
			near(t, "state", fit.At(nil, time)[0], x, 1e-5)
			near(t, "model error", fit.ModelError(nil, time)[0], u, 1e-3)
			near(t, "x of the Hamiltonian problem", general.At(nil, time)[0], x, 1e-6)
			near(t, "λ of the Hamiltonian problem", general.At(nil, time)[1], -u, 1e-5)
		}
	}
}

// For x' = u, S tends to Δt(1 + ωT coth ωT)/2 as ωΔt shrinks.
func TestSensitivityInClosedForm(t *testing.T) {
	const omega = 2
	for _, samples := range []int{101, 801} {
		obs := &series.Series{Times: floats.Span(make([]float64, samples), 0, 1), Values: mat.NewDense(samples, 1, nil)}
		fit := must(setup{model: model.Level{}}.open(collocation.Solver{}, obs).Solve(t.Context(), bvp.Weights{Logit: 2 * math.Log(omega)}))
		got, step := must(fit.SensitivityMatrix(t.Context(), noise.Correlation{})).At(0, 0), obs.Step()
		near(t, "S over its limit", got/(step*(1+omega/math.Tanh(omega))/2), 1, 0.25*omega*step)
	}
}

func TestSolverAtExtremeLogits(t *testing.T) {
	for name, s := range setups(t) {
		for _, logit := range []float64{-12, 18} {
			fit, err := s.open(collocation.Solver{}, s.obs).Solve(t.Context(), bvp.Weights{Logit: logit})
			if err != nil {
				t.Errorf("%s at %g: %v", name, logit, err)
				continue
			}
			rows, d := s.obs.Values.Dims()
			if mean := mat.Sum(must(fit.Leverages(t.Context())).Values) / float64(rows*d); !(mean > 0 && mean < 1.001) || (mean > 0.9) != (logit > 0) {
				t.Errorf("%s at %g: the mean leverage is %g", name, logit, mean)
			}
		}
	}
}

func TestSolverRefusals(t *testing.T) {
	s := setups(t)["hidden"]
	a := must(bvp.NewAction(s.model, nil, s.obs, nil))
	for solver, kind := range map[collocation.Solver]error{
		{Tolerance: -1}: fault.ErrInput, {MeshTolerance: 2}: fault.ErrInput, {MaxNodes: 10}: fault.ErrLimit, {MaxBytes: 100}: fault.ErrLimit,
	} {
		_, err := solver.Open(a)
		wantError(t, err, kind)
	}
	_, err := collocation.Solver{}.Open(nil)
	wantError(t, err, fault.ErrInput)
	_, err = collocation.Solver{}.Open(must(bvp.NewAction(s.model, nil, s.obs, &bvp.ActionSettings{Estimate: []string{"rho"}})))
	wantError(t, err, fault.ErrUnsupported, "riccati.Solver")
	_, err = s.open(collocation.Solver{MaxNodes: 60}, s.obs).Solve(t.Context(), bvp.Weights{Logit: 12})
	wantError(t, err, fault.ErrLimit, "MaxNodes")

	fit := must(s.open(collocation.Solver{}, s.obs).Solve(t.Context(), bvp.Weights{Logit: 4}))
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = fit.Leverages(cancelled)
	wantError(t, err, context.Canceled)
	_, err = fit.Uncertainty(t.Context(), 1)
	wantError(t, err, fault.ErrUnsupported, "riccati.Solver")
}
