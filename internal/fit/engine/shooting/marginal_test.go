package shooting_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/estimate"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/fixture/checked"
	"github.com/assim/assim/internal/fixture/linear"
	"github.com/assim/assim/model/series"
)

// table writes a series under a header.
func table(header string, s *series.Series) string {
	lines := []string{header}
	for k, t := range s.Times {
		cells := strings.Fields(strings.Trim(fmt.Sprint(s.Values.RawRowView(k)), "[]"))
		lines = append(lines, fmt.Sprint(t, ",", strings.Join(cells, ",")))
	}
	return strings.Join(lines, "\n")
}

// begin returns a worker and a fit at the guesses, with these noise levels and intensities. Its scales and states are all alike.
func begin(t testing.TB, s *study.Study, scale float64, levels, intensities []float64) (*shooting.Worker, *engine.Fit) {
	l := engine.NewLayout(s)
	fit := &engine.Fit{Objective: engine.Marginal, Point: l.Guess(), Tolerance: 1e-9}
	fit.Scale = slices.Repeat([]float64{scale}, len(s.States))
	for _, g := range l.Grids {
		fit.States = append(fit.States, slices.Repeat(fit.Scale, len(g.Times)))
	}
	for c, level := range levels {
		fit.Point[l.Slots.Level[c]] = level * level
	}
	for i, q := range intensities {
		fit.Point[l.Slots.Error[i]] = q / (scale * scale)
	}
	return shooting.NewWorker(t.Context(), l), fit
}

// nll returns the negative log-likelihood of a fit.
func nll(t *testing.T, w *shooting.Worker, fit *engine.Fit) float64 {
	t.Helper()
	value, err := w.Evaluate(fit)
	if err != nil {
		t.Fatal(err)
	}
	return value - w.LevelPrior(fit.Point, nil)
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s: got %.9g, want %.9g within %g", what, got, want, tolerance)
	}
}

const chain = "x' = -a*x + y\ny' = -x - 0.3*y + z\nz' = -0.5*z\nestimate a = 0.4\n"

// The fixture's filter has a constant of its own, so two points are compared.
func TestMarginalAgainstKalmanFilter(t *testing.T) {
	system := func(a float64, q, sd []float64) linear.System {
		return linear.System{A: []float64{-a, 1, 0, -1, -0.3, 1, 0, 0, -0.5}, Q: q, Step: 0.5, Seen: []int{0, 1, 2}, SD: sd}
	}
	systems := []linear.System{
		system(0.4, []float64{0.2, 0.2, 0.05}, []float64{0.3, 0.1, 0.1}),
		system(0.9, []float64{0.7, 0.7, 0}, []float64{0.2, 0.4, 0.4}),
	}
	_, obs := systems[0].Draw([]float64{1, 0, 1}, 40, 1)
	for _, families := range []bool{false, true} {
		s := checked.Study(t, chain, table("t,x,y,z", obs))
		if families {
			s.States[0].Family, s.States[1].Family, s.Columns[1].Family, s.Columns[2].Family = "u", "u", "v", "v"
		}
		var gaps []float64
		for _, system := range systems {
			w, fit := begin(t, s, 100, system.SD, system.Q)
			fit.Point[w.Slots.Param[0]] = -system.A[0]
			likelihood, _ := system.Filter(obs)
			gaps = append(gaps, nll(t, w, fit)+likelihood)
		}
		near(t, fmt.Sprint("with families ", families), gaps[1], gaps[0], 1e-4)
	}
}

// Observed all but exactly, each value is normal about the flow from the last, with the variance that the diffusion builds up.
func TestGeometricBrownianMotion(t *testing.T) {
	const rate, volatility, step, rows = 0.3, 0.2, 0.05, 400
	random, x := rand.New(rand.NewPCG(1, 2)), []float64{1}
	var ratios []float64
	for k := 1; k < rows; k++ {
		growth := (rate-volatility*volatility/2)*step + volatility*math.Sqrt(step)*random.NormFloat64()
		x, ratios = append(x, x[k-1]*math.Exp(growth)), append(ratios, math.Exp(growth))
	}
	obs := linear.Sample(linear.Grid(rows, step), 1, []float64{0}, func(k, _ int) float64 { return x[k] })
	const text = "x' = r*x\ndiffusion x = s*x\nestimate r = 0.1\nestimate s = 0.5 in [0, inf]\nobserve x = x ~ normal(1e-5)"
	w, fit := begin(t, checked.Study(t, text, table("t,x", obs)), slices.Max(x), nil, nil)
	fit.States[0] = x
	best, err := estimate.Descend(t.Context(), w, fit, estimate.Descent{Tolerance: 1e-4, MaxTrials: 50})
	if err != nil {
		t.Fatal(err)
	}
	// The ratio of two values has the mean exp(r·step) and the deviation s·√step times that.
	// The estimates meet those that follow from this to a fiftieth of their standard errors.
	mean, deviation := stat.PopMeanStdDev(ratios, nil)
	near(t, "rate", best.Point[0], math.Log(mean)/step, 0.02*volatility/math.Sqrt(rows*step))
	near(t, "volatility", best.Point[1], deviation/mean/math.Sqrt(step), 0.02*volatility/math.Sqrt(2*rows))

	// Along the same path, another volatility needs new covariances.
	other := best.As(engine.Marginal)
	other.Point[1] *= 1.5
	want := nll(t, w, other)
	nll(t, w, best.As(engine.Levels))
	got, err := w.Reweigh(other.Point, shooting.Laplace, nil)
	if err != nil {
		t.Fatal(err)
	}
	near(t, "reweighed", got, want, 1e-3)
}

// fallen has data that fall below zero.
const fallen = "t,x\n1,0.9\n2,0.3\n3,-0.8\n4,-1.1\n5,-0.6\n6,0.4\n7,1.2"

func TestGradientAgainstDifferences(t *testing.T) {
	system := linear.System{A: []float64{-0.4, 1, -1, -0.3}, Q: []float64{0.1, 0.2}, Step: 0.5, Seen: []int{0}, SD: []float64{0.2}}
	_, obs := system.Draw([]float64{1, 0}, 30, 2)
	swing := table("t,x", obs)
	const spring = "x' = -a*x + y\ny' = -b*x - 0.3*y\nestimate a = 0.6\nestimate b = 0.8\n"
	const longer = spring + "u' = x - u\nv' = u - v\nobserve x = x + v"
	crowdLevels := []float64{0.3, 0.2, 0.5, 1, 2, 3}
	system.Seen, system.SD = []int{0, 0, 0, 0, 0, 0}, crowdLevels
	_, obs = system.Draw([]float64{1, 0}, 30, 2)
	crowded := table("t,c1,c2,c3,c4,c5,c6", obs)
	crowd := func(noise string) string {
		return spring + "observe c1 = x " + noise + "\nobserve c2 = x\nobserve c3 = x\nobserve c4 = x\nobserve c5 = x\nobserve c6 = x"
	}
	const amount = "x' = a - x\nestimate a = 0.2\nx(0) = 1\npositive x"
	for name, c := range map[string]struct {
		text, table         string
		levels, intensities []float64
		tolerance           float64 // in standard errors
	}{
		"linear":                 {spring, swing, []float64{0.3}, []float64{0.05, 0.3}, 2e-3},
		"a stated level":         {spring + "estimate s = 0.3\nobserve x = b*x ~ normal(s)", swing, nil, []float64{0.05, 0.3}, 2e-3},
		"autoregressive":         {spring + "observe x = x ~ ar1", swing, []float64{0.3}, []float64{0.05, 0.3}, 2e-3},
		"many sources":           {longer, swing, []float64{0.3}, []float64{0.05, 0.3, 0.1, 0.2}, 2e-3},
		"many columns":           {crowd(""), crowded, crowdLevels, []float64{0.05, 0.3}, 2e-3},
		"a column with a memory": {crowd("~ ar1"), crowded, crowdLevels, []float64{0.05, 0.3}, 2e-3},
		"heavy tails":            {crowd("~ student(5)"), crowded, crowdLevels, []float64{0.05, 0.3}, 0.1},
		"a known start":          {spring + "x(0) = a\ny(0) = 0", swing, []float64{0.3}, []float64{0.05, 0.3}, 2e-3},
		"a diffusion":            {spring + "diffusion y = s*b\nestimate s = 0.5", swing, []float64{0.3}, []float64{0.05}, 2e-3},
		"pressed against it":     {amount, fallen, []float64{0.4}, []float64{0.5}, 2e-3},
		// The gradient leaves out how the levels move the path of linearisation.
		"nonlinear": {strings.Replace(spring, "b*x", "b*sin(x)", 1), swing, []float64{0.3}, []float64{0.05, 0.3}, 0.1},
	} {
		w, fit := begin(t, checked.Study(t, c.text, c.table), 1, c.levels, c.intensities)
		compareGradient(t, name, w, fit, c.tolerance)
	}
}

func TestSingleShootingGradientAgainstDifferences(t *testing.T) {
	const text = "x' = -a*x + y\ny' = -x\nexact all\nestimate a = 0.6\nestimate s = 0.3\n" +
		"observe u = x ~ ar1\nobserve v = a*y ~ normal(s + x^2)\nobserve w = x + y ~ ar1"
	s := checked.Study(t, text, "t,u,v,w\n0,1,0.1,1.2\n1,0.3,-0.5,\n2,-0.4,-0.3,-1\n3,-0.5,0.1,-0.4\n4,0,0.2,0.5")
	w, fit := begin(t, s, 1, nil, nil)
	fit.Objective = engine.Single
	fit.Point[w.Slots.First[0]], fit.Point[w.Slots.Memory[0]], fit.Point[w.Slots.Memory[2]] = 0.8, 0.4, -0.2
	fit.Point[w.Slots.Level[0]], fit.Point[w.Slots.Level[2]] = 0.1, 0.2
	compareGradient(t, "exact", w, fit, 1e-4)
}

// compareGradient checks a fit's gradient by central differences, to a tolerance in standard errors.
func compareGradient(t *testing.T, name string, w *shooting.Worker, fit *engine.Fit, tolerance float64) {
	t.Helper()
	surface, model := w.Begin(fit, engine.Effort{Tolerance: 2e-4}), trust.NewQuadratic(w.Shape)
	if _, err := surface.Try(fit.Point); err != nil {
		t.Fatal(name, err)
	}
	if err := surface.Accept(model); err != nil {
		t.Fatal(name, err)
	}
	gradient, curvature := model.Totals()
	for index, unknown := range surface.Unknowns {
		if unknown.Fixed {
			continue
		}
		const step = 1e-4
		at := func(by float64) float64 {
			point := slices.Clone(fit.Point)
			point[index] += by
			value, err := surface.Try(point)
			if err != nil {
				t.Fatal(name, err)
			}
			return value
		}
		want := (at(step) - at(-step)) / (2 * step)
		near(t, fmt.Sprint(name, ", unknown ", index), gradient[index], want, tolerance*math.Sqrt(curvature[index]))
	}
}

// The descent with the average information must end where the one with Fisher's does.
func TestManyLevelsConverge(t *testing.T) {
	system := linear.System{
		A: []float64{-0.4, 1, 0, -1, -0.3, 1, 0, 0, -0.5}, Q: []float64{0.2, 0.1, 0.3},
		Step: 0.5, Seen: []int{0, 1, 2}, SD: []float64{0.3, 0.1, 0.2},
	}
	_, obs := system.Draw([]float64{1, 0, 1}, 150, 3)
	var values []float64
	for _, tolerance := range []float64{1e-3, 1e-5} {
		w, fit := begin(t, checked.Study(t, chain, table("t,x,y,z", obs)), 1, []float64{2, 0.01, 0.2}, []float64{0, 5, 0.001})
		best, err := estimate.Descend(t.Context(), w, fit, estimate.Descent{Tolerance: tolerance, MaxTrials: 30})
		if err != nil || !best.Converged {
			t.Fatalf("to %g: no convergence, %v", tolerance, err)
		}
		values = append(values, best.Value)
	}
	near(t, "the least value", values[0], values[1], 0.01)
}

// An observer that is not linear needs the iteration, even where the equations are.
func TestBentObserverOfLinearEquations(t *testing.T) {
	var values []float64
	for _, field := range []string{"-x", "-x + 1e-12*x^2"} {
		s := checked.Study(t, "x' = "+field+"\nobserve x = x + x^3/5", fallen)
		w, fit := begin(t, s, 1, []float64{0.3}, []float64{0.5})
		values = append(values, nll(t, w, fit))
	}
	near(t, "the value", values[0], values[1], 1e-4)
}
