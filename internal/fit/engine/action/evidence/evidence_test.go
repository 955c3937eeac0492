package evidence_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/action/direct"
	"github.com/assim/assim/internal/fit/engine/action/evidence"
	"github.com/assim/assim/internal/fit/engine/action/matfree"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/estimate"
	"github.com/assim/assim/internal/fixture/checked"
	"github.com/assim/assim/internal/fixture/ring"
	"github.com/assim/assim/internal/fixture/testcase"
)

// twins are linear, so the shooting engine is a Kalman filter on them. It shares no numerics with the action.
var twins = map[string]ring.Twin{
	"whole":         {},
	"hidden":        {Stride: 2},
	"linear input":  {Input: true},
	"held input":    {Jumps: true},
	"known start":   {Known: true, Stride: 2},
	"unknown start": {More: "x1(0) = a\nestimate a = 3"},
	"experiments":   {Split: true, Estimate: "each"},
	"prior":         {Estimate: "~ lognormal(0.2, 0.1)", More: "positive all"},
	"gain":          {Observer: "g*x%d", More: "estimate g = 1"},
	"stated level":  {Observer: "x%d ~ normal(s*(1 + t/5))", More: "estimate s = 0.04"},
	"lognormal":     {Observer: "x%d ~ lognormal(0.02)"},
	"some exact":    {More: "exact x0, x3"},
	"diffusion":     {More: "diffusion x1 = d\nestimate d = 0.1"},
	"repeated time": {},
	"pulses":        {Forcing: "w = 20*(sin(7*t) > 0.99) + (t > 2)/2"},
}

// atTruth returns a twin's layout, and a fit with about the true values.
func atTruth(t *testing.T, name string, twin ring.Twin) (*engine.Layout, *engine.Fit) {
	t.Helper()
	twin.States, twin.Rows = 4, 20
	text, table, truth := twin.Study()
	if name == "repeated time" {
		table += "4.75,0.475,1,3.3,,3.4,\n"
	}
	l := engine.NewLayout(checked.Study(t, text, table))
	fit := &engine.Fit{Objective: engine.Marginal, Point: l.Guess(), Scale: slices.Repeat([]float64{4}, twin.States)}
	for _, g := range l.Grids {
		fit.States, truth = append(fit.States, truth[:len(g.Times)*twin.States]), truth[len(g.Times)*twin.States:]
	}
	l.SetScales(fit, fit.Scale)
	set := func(slot int, value float64) {
		for _, index := range l.Indices(slot) {
			fit.Point[index] = value
		}
	}
	for k, param := range l.Study.Params {
		if value, ok := map[string]float64{"c": 1, "k": 0.3}[param.Name]; ok {
			set(l.Slots.Param[k], value)
		}
	}
	for _, slot := range l.Slots.Level {
		set(slot, ring.Noise*ring.Noise)
	}
	for _, slot := range l.ErrorSlots() {
		set(slot, 0.01/16)
	}
	return l, fit
}

func fine() *evidence.Method { return &evidence.Method{Solver: direct.Method{}, MeshTolerance: 2e-4} }

// evaluate is a descent of no trials.
func evaluate(t *testing.T, e engine.Engine, fit *engine.Fit) *engine.Fit {
	t.Helper()
	fit, err := estimate.Descend(t.Context(), e, fit, estimate.Descent{})
	testcase.Check(t, err)
	return fit
}

func near(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("%s: got %d entries, want %d", what, len(got), len(want))
	}
	if miss := floats.Distance(got, want, math.Inf(1)); !(miss <= tolerance) {
		t.Errorf("%s: off by %.3g, where %.3g is allowed", what, miss, tolerance)
	}
}

func roots(variances []float64) (deviations []float64) {
	for _, v := range variances {
		deviations = append(deviations, math.Sqrt(v))
	}
	return deviations
}

func TestAgreesWithKalmanFilter(t *testing.T) {
	for name, twin := range twins {
		t.Run(name, func(t *testing.T) {
			l, start := atTruth(t, name, twin)
			testcase.Check(t, fine().Admit(l))
			action, filter := fine().New(t.Context(), l), shooting.Method{}.New(t.Context(), l)
			got, want := evaluate(t, action, start), evaluate(t, filter, start)
			near(t, "nll", []float64{l.NLL(got)}, []float64{l.NLL(want)}, 0.05)
			near(t, "path", slices.Concat(got.States...), slices.Concat(want.States...), 0.02*ring.Noise)
			near(t, "innovations", innovations(t, action, got), innovations(t, filter, want), 0.02)

			near(t, "likelihood", []float64{likelihood(t, action, got)}, []float64{likelihood(t, filter, want)}, 0.05)

			// The Gaussians are compared at other levels than their fits'.
			point := slices.Clone(got.Point)
			for _, slot := range l.ErrorSlots() {
				point[slot] *= 2
			}
			gotScore, gotLine, gotMoments := describe(t, action, got, point)
			wantScore, wantLine, wantMoments := describe(t, filter, want, point)
			near(t, "freedom", []float64{gotScore.Freedom}, []float64{wantScore.Freedom}, 0.1)
			near(t, "residuals", gotScore.Residuals, wantScore.Residuals, 0.02)
			near(t, "outputs", gotLine.Outputs, wantLine.Outputs, 0.02*ring.Noise)
			for k, moments := range wantMoments {
				deviations := roots(moments.Variance)
				near(t, "bands", roots(gotMoments[k].Variance), deviations, 0.02*floats.Max(deviations))
				near(t, "shift", gotMoments[k].Shift, moments.Shift, 0.02*ring.Noise)
				near(t, "response", gotMoments[k].Response, moments.Response, 0.02*floats.Norm(moments.Response, math.Inf(1)))
			}
		})
	}
}

func likelihood(t *testing.T, e engine.Engine, fit *engine.Fit) float64 {
	t.Helper()
	gaussian, err := e.Linearise(fit)
	testcase.Check(t, err)
	value, err := gaussian.(engine.Maximiser).Likelihood()
	testcase.Check(t, err)
	return value
}

func innovations(t *testing.T, e engine.Engine, fit *engine.Fit) (standard []float64) {
	t.Helper()
	misses, err := e.Misses(fit)
	testcase.Check(t, err)
	for _, miss := range slices.Concat(misses...) {
		if !math.IsNaN(miss.Size) {
			standard = append(standard, miss.Size/math.Sqrt(miss.Variance))
		}
	}
	return standard
}

func describe(t *testing.T, e engine.Engine, fit *engine.Fit, point []float64) (engine.Score, *engine.Line, [2]engine.Moments) {
	t.Helper()
	gaussian, err := e.Linearise(fit)
	testcase.Check(t, err)
	score, err := gaussian.Score(point)
	testcase.Check(t, err)
	view, err := gaussian.View(len(fit.States)-1, nil)
	testcase.Check(t, err)
	states, outputs, err := view.Moments(point)
	testcase.Check(t, err)
	return score, view.Line(), [2]engine.Moments{states, outputs}
}

func TestGradientAgainstDifferences(t *testing.T) {
	all := map[string]ring.Twin{"chaotic": {Chaotic: true}}
	for _, name := range []string{
		"whole", "known start", "hidden", "unknown start", "experiments", "gain", "stated level", "some exact", "diffusion",
	} {
		all[name] = twins[name]
	}
	for name, twin := range all {
		t.Run(name, func(t *testing.T) {
			l, start := atTruth(t, name, twin)
			if twin.Chaotic {
				copy(start.Point, []float64{8, 1})
				floats.Scale(100, start.Point[2:l.Shape.Shared])
			}
			e := (&evidence.Method{Solver: direct.Method{}}).New(t.Context(), l)
			fit := evaluate(t, e, start)
			gradient, curvature := fit.Model.Totals()
			for index, u := range l.Unknowns(engine.Marginal, fit.Scale) {
				if u.Fixed {
					continue
				}
				deviation := min(1/math.Sqrt(curvature[index]), math.Abs(fit.Point[index]))
				valueAt := func(move float64) float64 {
					moved := fit.As(engine.Marginal)
					moved.Point[index] += move * deviation
					return evaluate(t, e, moved).Value
				}
				got, want := gradient[index]*deviation, (valueAt(0.02)-valueAt(-0.02))/0.04
				_, slot := l.Shape.Place(index)
				resting := slices.Contains(l.LevelSlots(), slot) && math.Abs(got) < 1e-9 && math.Abs(want) < 0.21
				if !resting && !(math.Abs(got-want) < 0.03) {
					t.Errorf("unknown %d: got a slope of %.4f to a deviation, want %.4f", index, got, want)
				}
			}
		})
	}
}

func TestExactEquationsAgreeWithSingleShooting(t *testing.T) {
	l, start := atTruth(t, "exact", ring.Twin{Exact: true, Stride: 2, More: "exact all"})
	tight := estimate.Descent{Tolerance: 1e-5, MaxTrials: 50}
	got, err := estimate.Descend(t.Context(), fine().New(t.Context(), l), start.As(engine.Multiple), tight)
	testcase.Check(t, err)
	want, err := estimate.Descend(t.Context(), shooting.Method{}.New(t.Context(), l), start.As(engine.Single), tight)
	testcase.Check(t, err)
	near(t, "nll", []float64{l.NLL(got)}, []float64{l.NLL(want)}, 0.05)
	near(t, "parameters", got.Point[:2], want.Point[:2], 0.005)
}

// Both engines use Laplace's method here, about paths that are found in different ways.
func TestOtherDensitiesAgreeWithShooting(t *testing.T) {
	for name, table := range map[string]string{
		"student(4, 0.3)": "t,y\n0,9.2\n1,8.1\n2,7.6\n3,9.5\n4,6.3\n5,5.4\n6,5.2\n",
		"poisson":         "t,y\n0,12\n1,7\n2,9\n3,4\n4,6\n5,3\n6,5\n",
	} {
		l := engine.NewLayout(checked.Study(t, "x' = -x/10\nx(0) = 9\nobserve y = x ~ "+name, table))
		start := &engine.Fit{Objective: engine.Marginal, Point: []float64{0.2}, Scale: []float64{1}}
		start.States = [][]float64{{9, 8, 7, 7, 6, 5, 5}}
		got, want := evaluate(t, fine().New(t.Context(), l), start), evaluate(t, shooting.Method{}.New(t.Context(), l), start)
		near(t, name, []float64{l.NLL(got)}, []float64{l.NLL(want)}, 0.01)
		near(t, name, got.States[0], want.States[0], 0.01)
	}
}

func TestMatrixFreeFindsTheSamePath(t *testing.T) {
	for _, name := range []string{"known start", "held input", "gain", "lognormal"} {
		l, start := atTruth(t, name, twins[name])
		factored := (&evidence.Method{Solver: direct.Method{}}).New(t.Context(), l)
		iterative := (&evidence.Method{Solver: matfree.Method{MaxIterations: matfree.DefaultIterations}}).New(t.Context(), l)
		got := evaluate(t, iterative, start)
		near(t, name, got.States[0], evaluate(t, factored, start).States[0], 0.02*ring.Noise)
		gaussian, err := iterative.Linearise(got)
		testcase.Check(t, err)
		view, err := gaussian.View(0, nil)
		testcase.Check(t, err)
		if _, _, err := view.Moments(got.Point); !errors.Is(err, fault.ErrUnsupported) {
			t.Errorf("%s: the moments give %v", name, err)
		}
	}
}

// The hidden state of this model would follow its driver below zero.
func TestPositiveStateStaysAtZero(t *testing.T) {
	const table = "t,y\n0,1\n1,0.6\n2,0.1\n3,-0.4\n4,-0.5\n5,-0.3\n6,0.2\n7,0.7\n"
	for _, solver := range []*evidence.Method{fine(), {Solver: matfree.Method{MaxIterations: matfree.DefaultIterations}}} {
		l := engine.NewLayout(checked.Study(t, "x' = -x/10\nz' = 0\nobserve y = x + z/1000 ~ normal(0.1)\npositive x", table))
		start := &engine.Fit{Objective: engine.Marginal, Point: l.Guess(), Scale: []float64{1, 1e-3}}
		start.States = [][]float64{make([]float64, 16)}
		start.Point[l.Slots.Error[0]] = 0.2
		x := evaluate(t, solver.New(t.Context(), l), start).States[0]
		if x[2*4] != 0 || !(x[2*2] > 0.05) || !(x[0] > 0.8) {
			t.Errorf("%s: got %.3f", solver.Name(), x)
		}
	}
}

// With a constant right side, the mean model error follows from the path alone.
func TestModelErrorIsTheMeanOverEachLeg(t *testing.T) {
	l := engine.NewLayout(checked.Study(t, "x' = 2\nx(-1) = 0\nobserve y = x ~ normal(0.1)", "t,y\n0,1\n1,4\n3,7\n"))
	start := &engine.Fit{Objective: engine.Marginal, Point: []float64{1}, Scale: []float64{1}, States: [][]float64{{0, 1, 4, 7}}}
	e := fine().New(t.Context(), l)
	_, line, _ := describe(t, e, evaluate(t, e, start), start.Point)
	x := line.States
	near(t, "model error", line.ModelError, []float64{0, x[1] - x[0] - 2, (x[2]-x[1])/2 - 2}, 1e-9)
}

func TestAdmitNamesTheObstacle(t *testing.T) {
	for obstacle, twin := range map[string]ring.Twin{
		"ar1":                    {Observer: "x%d ~ ar1"},
		"depends on the state":   {Observer: "x%d ~ normal(0.1*x0)"},
		"changes with time":      {More: "diffusion x0 = 1 + t"},
		"depends on an estimate": {Forcing: "w = (t > 3*k)"},
	} {
		l, _ := atTruth(t, obstacle, twin)
		if err := fine().Admit(l); !errors.Is(err, fault.ErrUnsupported) || !strings.Contains(err.Error(), obstacle) {
			t.Errorf("%s: got %v", obstacle, err)
		}
	}
}
