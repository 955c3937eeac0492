package shooting_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/estimate"
	"github.com/assim/assim/internal/fixture/checked"
	"github.com/assim/assim/internal/fixture/linear"
)

// network returns the text of a driven ring in which each state reads five others, and so many of the weights are unknown.
// The shape is the format of a term, such as "tanh(x%d)".
func network(states, unknown int, shape string) string {
	lines := make([]string, states)
	for i := range states {
		lines[i] = fmt.Sprintf("x%d' = sin(%g*u) - 1.5*x%d", i, 1+0.37*float64(i), i)
	}
	for k := range 5 * states {
		i, weight := k%states, fmt.Sprint(0.5-float64(k%3)*0.4)
		if k < unknown {
			lines, weight = append(lines, fmt.Sprintf("estimate w%d = %s", k, weight)), fmt.Sprint("w", k)
		}
		lines[i] += fmt.Sprintf(" + (%s)*"+shape, weight, (i+1+k/states)%states)
	}
	return strings.Join(lines, "\n") + "\ninput u held\n"
}

// networkTable simulates that ring by Euler's rule, with model error. It observes every state.
func networkTable(states, rows int, shape func(float64) float64) string {
	const step, parts = 0.25, 25
	random, x, header := rand.New(rand.NewPCG(3, 4)), make([]float64, states), "t,u"
	for i := range states {
		header += fmt.Sprint(",x", i)
	}
	var values [][]float64
	for row := range rows {
		u := float64(row) * step
		values = append(values, append([]float64{u}, x...))
		for range parts {
			before := slices.Clone(x)
			for i := range x {
				rate := math.Sin((1+0.37*float64(i))*u) - 1.5*before[i]
				for k := i; k < 5*states; k += states {
					rate += (0.5 - float64(k%3)*0.4) * shape(before[(i+1+k/states)%states])
				}
				x[i] += step/parts*rate + math.Sqrt(0.05*step/parts)*random.NormFloat64()
			}
		}
	}
	noise := append([]float64{0}, slices.Repeat([]float64{0.1}, states)...)
	return table(header, linear.Sample(linear.Grid(rows, step), 5, noise, func(k, i int) float64 { return values[k][i] }))
}

func same(x float64) float64 { return x }

// The tolerances of a descent that may take the backward pass, and of one that takes differences.
const loose, tight = 2e-4, 1e-5

func beginNetwork(t testing.TB, text, table string) (*shooting.Worker, *engine.Fit) {
	s := checked.Study(t, text, table)
	w, fit := begin(t, s, 1, nil, nil)
	for _, slot := range w.ErrorSlots() {
		fit.Point[slot] = 0.05
	}
	for _, slot := range w.Slots.Level {
		if slot != engine.None {
			fit.Point[slot] = 0.01
		}
	}
	return w, fit
}

// gradientAt returns the gradient and the diagonal of the curvature, and counts the steps that they took.
func gradientAt(t *testing.T, w *shooting.Worker, fit *engine.Fit, tolerance float64) (gradient, diagonal []float64, steps int) {
	t.Helper()
	w.Settling.Accuracy = 1e-5
	surface, model := w.Begin(fit, engine.Effort{Tolerance: tolerance}), trust.NewQuadratic(w.Shape)
	if _, err := surface.Try(fit.Point); err != nil {
		t.Fatal(err)
	}
	before := w.Flow.Steps()
	if err := surface.Accept(model); err != nil {
		t.Fatal(err)
	}
	gradient, diagonal = model.Totals()
	return gradient, diagonal, w.Flow.Steps() - before
}

func TestBackwardPassAgainstDifferences(t *testing.T) {
	const states, rows = 4, 30
	straight, bent := network(states, 12, "x%d"), network(states, 12, "tanh(x%d)")
	data := networkTable(states, rows, math.Tanh)
	lines := strings.Split(data, "\n")
	uneven := strings.Join(slices.Concat(lines[:4], lines[5:11], lines[13:]), "\n")
	const observers = "estimate g = 1.1\nestimate c = 0.1\nobserve x0 = g*x0 + c*x1^2\nobserve x1 = x1 ~ student(5)\n" +
		"observe x2 = x2 + c ~ normal(0.1 + 0.1*(g*x3)^2)"
	withTerm := func(text, term string) string { return strings.Replace(text, "x1' = ", "x1' = "+term+" + ", 1) }
	for name, c := range map[string]struct {
		text, table string
		// passed says that the backward pass takes the study.
		passed bool
	}{
		"linear":                 {straight, data, true},
		"linear, uneven":         {straight, uneven, true},
		"linear and stiff":       {withTerm(straight, "300*w0*(x0 - x1)"), data, true},
		"linear, with an input":  {withTerm(straight, "w0*u*x0/5"), data, true},
		"linear, with a switch":  {withTerm(straight, "w0*(t > 2.1)*x0"), data, true},
		"linear, diffused":       {straight + "diffusion x0 = s\nestimate s = 0.3", data, true},
		"nonlinear":              {bent, uneven, true},
		"stiff":                  {withTerm(bent, "3000*w0*(sin(x0) - x1)"), data, true},
		"a switch":               {withTerm(bent, "w0*(t > 2.1)*x0^2"), data, true},
		"a known start":          {bent + "x0(0) = w1^2\nx2(0) = 0", data, true},
		"observers":              {bent + observers, data, true},
		"a diffusion of a state": {bent + "diffusion x0 = s*sqrt(1 + x1^2)\nestimate s = 0.3", data, true},
		"Laplace noise":          {straight + "observe x0 = x0 ~ laplace\nobserve x1 = x1", data, true},
		"a switch that moves":    {withTerm(bent, "(t > 4.2*w0)*x0"), data, false},
		"a threshold":            {withTerm(bent, "0.1*(x0 > 0.3)"), data, false},
		"a noise that remembers": {straight + "observe x0 = x0 ~ ar1", data, false},
	} {
		t.Run(name, func(t *testing.T) {
			w, fit := beginNetwork(t, c.text, c.table)
			fit.Tolerance = 1e-7
			want, information, byDifferences := gradientAt(t, w, fit, tight)
			got, _, steps := gradientAt(t, w, fit, loose)
			for _, slot := range w.Slots.Param {
				unit := max(math.Sqrt(information[slot]), math.Abs(want[slot]))
				near(t, fmt.Sprint("slot ", slot), got[slot], want[slot], 1e-3*unit)
			}
			if passed := 2*steps < byDifferences; passed != c.passed {
				t.Errorf("%d steps, and %d by differences", steps, byDifferences)
			}
		})
	}
	// These differences are those of the objective itself.
	w, fit := beginNetwork(t, straight, uneven)
	compareGradient(t, "linear", w, fit, 5e-4)
}

func TestBackwardPassEndsWhereDifferencesDo(t *testing.T) {
	text, data := network(4, 12, "tanh(x%d)"), networkTable(4, 80, math.Tanh)
	var ends []*engine.Fit
	for _, tolerance := range []float64{tight, loose} {
		w, fit := beginNetwork(t, text, data)
		fit.Tolerance = 1e-6
		clear(fit.Point[:12])
		best, err := estimate.Descend(t.Context(), w, fit, estimate.Descent{Tolerance: tolerance, MaxTrials: 40})
		if err != nil || !best.Converged {
			t.Fatalf("to %g: no convergence, %v", tolerance, err)
		}
		ends = append(ends, best)
	}
	near(t, "the least value", ends[1].Value, ends[0].Value, 0.01)
	_, information := ends[0].Model.Totals()
	for k := range 12 {
		near(t, fmt.Sprint("weight ", k), ends[1].Point[k], ends[0].Point[k], 0.05/math.Sqrt(information[k]))
	}
}

// BenchmarkGradient times the value of the marginal likelihood, and its gradient with the curvature by both routes.
func BenchmarkGradient(b *testing.B) {
	const states, rows = 8, 200
	for _, kind := range []struct {
		name, term string
		shape      func(float64) float64
	}{{"linear", "x%d", same}, {"nonlinear", "tanh(x%d)", math.Tanh}} {
		for _, params := range []int{2, 10, 40} {
			w, fit := beginNetwork(b, network(states, params, kind.term), networkTable(states, rows, kind.shape))
			fit.Tolerance = 1e-6
			for _, route := range []struct {
				name      string
				tolerance float64
			}{{"backward", loose}, {"differences", tight}} {
				b.Run(fmt.Sprint(kind.name, "/", params, "/", route.name), func(b *testing.B) {
					surface, model := w.Begin(fit, engine.Effort{Tolerance: route.tolerance}), trust.NewQuadratic(w.Shape)
					for b.Loop() {
						b.StopTimer()
						_, err := surface.Try(fit.Point)
						b.StartTimer()
						if err != nil || surface.Accept(model) != nil {
							b.Fatal("no gradient")
						}
					}
				})
			}
		}
	}
}
