package nudging_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/calculus/lag"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
	"github.com/assim/assim/noise"
	"github.com/assim/assim/nudging"
)

var (
	pendulum = model.Func{N: 2, F: func(dst []float64, t float64, x []float64) { dst[0], dst[1] = x[1], math.Cos(t)-4*math.Sin(x[0]) }}
	curved   = model.ObserverFunc{N: 2, H: func(dst []float64, _ float64, x []float64) { dst[0], dst[1] = x[0]+0.1*x[1]*x[1], x[1]-0.3*x[0] }}
)

type setup struct {
	model    model.Model
	observer model.Observer
	obs      *series.Series
	settings nudging.Settings
}

func (s setup) try(t testing.TB, kappa float64) (*nudging.Fit, error) {
	problem, err := nudging.NewProblem(s.model, s.observer, s.obs, &s.settings)
	if err != nil {
		return nil, err
	}
	return problem.Solve(t.Context(), math.Log(kappa))
}

func (s setup) solve(t testing.TB, kappa float64) *nudging.Fit {
	t.Helper()
	fit, err := s.try(t, kappa)
	testcase.Check(t, err)
	return fit
}

func setups(t *testing.T, start []float64) map[string]setup {
	with := func(observer model.Observer, missing float64, settings nudging.Settings) setup {
		_, obs := testcase.Twin{Model: pendulum, Observer: observer, Start: []float64{2, 0}, Samples: 70, Step: 0.05, Noise: noise.White{Variance: 0.1}, Missing: missing}.Run(t)
		if settings.Start == nil {
			settings.Start = start
		}
		return setup{pendulum, observer, obs, settings}
	}
	gain, fixed := mat.NewDense(2, 2, []float64{1, 0.4, -0.7, 1.5}), []float64{1, 1}
	uneven := with(nil, 0, nudging.Settings{})
	for k := range uneven.obs.Times {
		uneven.obs.Times[k] += 0.02 * math.Sin(float64(k*k))
	}
	return map[string]setup{
		"plain": with(nil, 0, nudging.Settings{}), "hidden": with(model.Select{1}, 0, nudging.Settings{}), "uneven": uneven,
		"gaps": with(nil, 0.25, nudging.Settings{}), "gain and gaps": with(nil, 0.25, nudging.Settings{Gain: gain}),
		"bridged": with(nil, 0.25, nudging.Settings{MaxGap: 1}),
		"curved":  with(curved, 0.1, nudging.Settings{Start: fixed}), "curved with gain": with(curved, 0, nudging.Settings{Start: fixed, Gain: gain}),
	}
}

func relativeDistance(got, want mat.Matrix) float64 {
	var difference mat.Dense
	difference.Sub(got, want)
	return mat.Norm(&difference, 2) / mat.Norm(want, 2)
}

func TestRespondMatchesDifferences(t *testing.T) {
	const size = 1e-6
	for name, s := range setups(t, nil) {
		random := rand.New(rand.NewPCG(1, 1))
		var perturbation, got, want mat.Dense
		perturbation.Apply(func(_, _ int, _ float64) float64 { return random.NormFloat64() }, s.obs.Values)
		for _, kappa := range []float64{3, 100} {
			moved := func(by float64) *mat.Dense {
				other := s
				other.obs = s.obs.Clone()
				other.obs.Values.Apply(func(k, j int, v float64) float64 { return v + by*perturbation.At(k, j) }, s.obs.Values)
				return other.solve(t, kappa).Outputs().Values
			}
			want.Sub(moved(size/2), moved(-size/2))
			want.Scale(1/size, &want)
			testcase.Check(t, s.solve(t, kappa).Respond(t.Context(), &got, &perturbation))
			if d := relativeDistance(&got, &want); !(d < 1e-5) {
				t.Errorf("%s, κ = %g: the response is off by %g", name, kappa, d)
			}
		}
	}
}

func TestSensitivityMatrixMatchesItsDefinition(t *testing.T) {
	for name, s := range setups(t, []float64{1, 1}) {
		fit := s.solve(t, 8)
		rows, columns := s.obs.Values.Dims()
		ticks := lag.Ticks(s.obs.Times, s.obs.Step())
		correlations, want := []noise.Correlation{{}, {Phi: 0.7}, {Phi: -0.5}, {Lags: []float64{0.4, 0.1}}}, []*mat.Dense{}
		for range correlations {
			want = append(want, mat.NewDense(columns, columns, nil))
		}
		var response mat.Dense
		for e := range rows * columns {
			l, j, unit := e/columns, e%columns, mat.NewDense(rows, columns, nil)
			unit.Set(l, j, s.obs.Step())
			testcase.Check(t, fit.Respond(t.Context(), &response, unit))
			for n, c := range correlations {
				for at := fit.Skip() * columns; at < rows*columns; at++ {
					if k, i := at/columns, at%columns; !math.IsNaN(s.obs.Values.At(k, i)) {
						want[n].Set(i, j, want[n].At(i, j)+lag.Kernel(c).At(ticks[k]-ticks[l])*response.At(k, i))
					}
				}
			}
		}
		for n, c := range correlations {
			got, err := fit.SensitivityMatrix(t.Context(), c)
			testcase.Check(t, err)
			if d := relativeDistance(got, want[n]); !(d < 1e-4) {
				t.Errorf("%s, %v: S is off by %g", name, c, d)
			}
		}
	}
}

func TestFirstOrderIsTheLimitOfSmallSteps(t *testing.T) {
	settings := nudging.Settings{Gain: mat.NewDense(2, 2, []float64{1, 0.4, -0.7, 1.5})}
	for _, observer := range []model.Observer{nil, curved} {
		_, obs := testcase.Twin{Model: pendulum, Observer: observer, Start: []float64{2, 0}, Samples: 500, Step: 1e-3}.Run(t)
		fit := setup{pendulum, observer, obs, settings}.solve(t, 5)
		got, err := fit.FirstOrder()
		testcase.Check(t, err)
		want, err := fit.SensitivityMatrix(t.Context(), noise.Correlation{})
		testcase.Check(t, err)
		if d := relativeDistance(got, want); !(d < 0.005) {
			t.Errorf("%T: the two forms differ by %g", observer, d)
		}
	}
}

// The table comes from a plain Runge-Kutta run on randomly perturbed data.
func TestSensitivityOfThePapersCase(t *testing.T) {
	const step = 5.12e-3
	m := model.Lorenz96{N: 16, F: 18}
	_, obs := testcase.Twin{Model: m, Samples: 400, Step: step, Noise: noise.White{Variance: 1}}.Run(t)
	for kappa, want := range map[float64]float64{14: 0.034, 160: 0.335, 320: 0.555, 640: 0.781, 1280: 0.921} {
		fit := setup{model: m, obs: obs}.solve(t, kappa)
		s, err := fit.SensitivityMatrix(t.Context(), noise.Correlation{})
		testcase.Check(t, err)
		first, err := fit.FirstOrder()
		testcase.Check(t, err)
		count := float64(16 * (400 - fit.Skip()))
		if got := mat.Trace(s) / step / count; math.Abs(got-want) > min(0.005, 0.05*want) {
			t.Errorf("κ = %g: the sensitivity is %g, want %g", kappa, got, want)
		}
		if got := mat.Trace(first) / step / count; math.Abs(got-kappa*step/2) > 1e-9 {
			t.Errorf("κ = %g: the first-order sensitivity is %g, want κΔt/2", kappa, got)
		}
		scored := func(s *series.Series) mat.Matrix { return s.Values.Slice(fit.Skip(), 400, 0, 16) }
		if want := math.Pow(kappa*testcase.RMS(scored(fit.Outputs()), scored(obs)), 2); math.Abs(fit.Coupling()/want-1) > 1e-9 {
			t.Errorf("κ = %g: the coupling is %g, want %g", kappa, fit.Coupling(), want)
		}
	}
}

func TestSampledRowsStandForAll(t *testing.T) {
	m := model.Lorenz96{N: 16, F: 18}
	for _, missing := range []float64{0, 0.01} {
		_, obs := testcase.Twin{Model: m, Samples: 800, Step: 5.12e-3, Noise: noise.White{Variance: 1}, Missing: missing}.Run(t)
		fit := setup{model: m, obs: obs}.solve(t, 13)
		for _, c := range []noise.Correlation{{}, {Phi: 0.7}} {
			got, err := fit.SensitivityMatrix(t.Context(), c)
			testcase.Check(t, err)
			want, err := fit.SumEveryRow(t.Context(), c)
			testcase.Check(t, err)
			trace, whole := mat.Trace(got)/mat.Trace(want)-1, relativeDistance(got, want)
			if t.Logf("missing %g, %v: the trace is off by %.2g and S by %.2g", missing, c, trace, whole); math.Abs(trace) > 3e-3 || whole > 0.05 {
				t.Fail()
			}
		}
	}
}
