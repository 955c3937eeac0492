package shooting_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/calculus/trust"
	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/estimate"
	"github.com/assim/assim/internal/fixture/checked"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/internal/fixture/textbook"
)

// ring returns 18 states that activate each other, with two rates each. Every third is faster by a factor, and two start free.
func ring(speed float64, observer string) string {
	const n = 18
	lines := []string{"exact all", "estimate a = 0.3 ~ lognormal(0.2, 0.5)", "estimate s = 0.1", "observe y = " + observer}
	for i := range n {
		lines = append(lines,
			fmt.Sprintf("x%d' = %g*(k%[1]d*x%[3]d/(1 + x%[3]d) - d%[1]d*x%[1]d + (t > 1.1))", i, []float64{1, speed, 1}[i%3], (i+n-1)%n),
			fmt.Sprintf("estimate k%d = %g\nestimate d%[1]d = 1", i, 1+0.1*float64(i)))
		if i >= 2 {
			lines = append(lines, fmt.Sprintf("x%d(0) = a^2", i))
		}
	}
	return strings.Join(lines, "\n")
}

// solved returns a fit of Single with its model, at the guesses.
func solved(t *testing.T, text string) (*shooting.Worker, *engine.Fit) {
	data := textbook.Table(8, 0.5, 0.05, func(t float64) float64 { return 1 + t })
	w, fit := begin(t, checked.Study(t, text, data), 1, nil, nil)
	fit.Objective = engine.Single
	for _, slot := range slices.Concat(w.Slots.First, w.Slots.Level) {
		if slot != engine.None {
			fit.Point[slot] = 0.5
		}
	}
	fit, err := estimate.Descend(t.Context(), w, fit, estimate.Descent{})
	testcase.Check(t, err)
	return w, fit
}

// derivatives returns the gradient and the diagonal of the curvature, where a fit's point is multiplied by a factor.
func derivatives(t *testing.T, w *shooting.Worker, fit *engine.Fit, factor float64, held bool) (gradient, diagonal []float64) {
	surface, model := w.Begin(fit, engine.Effort{Held: held}), trust.NewQuadratic(w.Shape)
	_, err := surface.Try(floats.ScaleTo(make([]float64, len(fit.Point)), factor, fit.Point))
	testcase.Check(t, err)
	testcase.Check(t, surface.Accept(model))
	return model.Totals()
}

func TestAdjointAgainstResponseAndDifferences(t *testing.T) {
	const sum = "s*x0 + x2*x4 + x7 + x10 + x13 + x16"
	for name, text := range map[string]string{
		"explicit": ring(1, sum), "stiff": ring(1e4, sum), "a stated level": ring(1, sum+" ~ normal(s*(1 + x5))"),
	} {
		w, fit := solved(t, text)
		const factor = 1.05
		got, diagonal := derivatives(t, w, fit, factor, true)
		if _, kept := fit.Model.Totals(); !slices.Equal(diagonal, kept) {
			t.Errorf("%s: the curvature was not kept, so the adjoint was not used", name)
		}
		want, _ := derivatives(t, w, fit, factor, false)
		tolerance := 1e-6 * floats.Norm(want, math.Inf(1))
		if miss := floats.Distance(got, want, math.Inf(1)); !(miss < tolerance) {
			t.Errorf("%s: the gradient differs from that of the response by %g", name, miss)
		}
		for index := 0; index < len(got); index += 5 {
			const step = 1e-4
			valueAt := func(change float64) float64 {
				moved := fit.As(engine.Single)
				floats.Scale(factor, moved.Point)
				moved.Point[index] += change
				value, err := w.Evaluate(moved)
				testcase.Check(t, err)
				return value
			}
			if want := (valueAt(step) - valueAt(-step)) / (2 * step); !(math.Abs(got[index]-want) < 10*tolerance) {
				t.Errorf("%s: the derivative by unknown %d is %g, want %g", name, index, got[index], want)
			}
		}
	}
}

func TestCurvatureIsFoundAnewWhereTheAdjointWillNotDo(t *testing.T) {
	for name, c := range map[string]struct {
		text   string
		factor float64
	}{
		"far away":            {ring(1, "s*x4"), 2},
		"a moving breakpoint": {strings.ReplaceAll(ring(1, "s*x4"), "t > 1.1", "t > 4*a"), 1.05},
		"a state at zero":     {ring(1, "s*x4 + z") + "\nz' = -a\nz(0) = 0.5\npositive z", 1.05},
	} {
		w, fit := solved(t, c.text)
		gradient, diagonal := derivatives(t, w, fit, c.factor, true)
		wantGradient, wantDiagonal := derivatives(t, w, fit, c.factor, false)
		if !slices.Equal(gradient, wantGradient) || !slices.Equal(diagonal, wantDiagonal) {
			t.Errorf("%s: the model is not that of the response", name)
		}
	}
}

// With known noise, the information is the sum of the products of the means' derivatives.
func TestCurvatureOfManyUnknownsAgainstDifferences(t *testing.T) {
	w, fit := solved(t, ring(1, "s*x0 + x4 ~ normal(0.5)"))
	direction, product := make([]float64, len(fit.Point)), make([]float64, len(fit.Point))
	for index := 1; index < len(direction); index++ { // the first has a prior
		direction[index] = math.Sin(float64(index))
	}
	const step = 1e-4
	meansAt := func(change float64) []float64 {
		moved := fit.As(engine.Single)
		floats.AddScaled(moved.Point, change, direction)
		_, err := w.Evaluate(moved)
		testcase.Check(t, err)
		return slices.Clone(w.Paths[0].Means)
	}
	want := math.Pow(floats.Distance(meansAt(step), meansAt(-step), 2)/(2*step)/0.5, 2)
	fit.Model.Multiply(product, direction)
	near(t, "the curvature", floats.Dot(direction, product)/want, 1, 1e-5)
}
