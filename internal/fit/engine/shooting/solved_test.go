package shooting_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fit/engine"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/estimate"
	"github.com/assim/assim/internal/fixture/checked"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/internal/fixture/textbook"
)

// rod returns a reacting rod whose first cells start at unknown values.
func rod(cells, free int) string {
	return fmt.Sprintf(`N = %d
u[i]' = k*(u[i-1] - 2*u[i] + u[i+1]) + r*u[i]*(1 - u[i]) for i in 1..N
u[0] = 1
u[N+1] = u[N]
u[i](0) = a for i in %d..N
estimate k = 2
estimate r = 0.3
estimate a = 0.1
estimate gain = 1
exact all
observe y = gain*u[3]`, cells, free+1)
}

func TestBandsOfASolutionAgainstTheKalmanChain(t *testing.T) {
	data := textbook.Table(12, 0.25, 0.05, func(t float64) float64 { return 0.2 + 0.2*t })
	for _, text := range []string{rod(18, 0), rod(18, 4), rod(18, 4) + " ~ ar1"} {
		w, fit := begin(t, checked.Study(t, text, data), 0.3, []float64{0.05}, nil)
		fit.Objective = engine.Single
		for _, i := range w.Free {
			fit.Point[w.Slots.First[i]] = 0.2
		}
		if slot := w.Slots.Memory[0]; slot != engine.None {
			fit.Point[slot] = 0.4
		}
		fit, err := estimate.Descend(t.Context(), w, fit, estimate.Descent{})
		testcase.Check(t, err)
		byChain := *fit
		byChain.Objective = engine.Noise
		for _, times := range [][]float64{nil, {0.3, 1, 4}} {
			got, want := viewOf(t, w, fit, times), viewOf(t, w, &byChain, times)
			for _, level := range []float64{0.05, 0.2} {
				point := slices.Clone(fit.Point)
				point[w.Slots.Level[0]] = level * level
				gotParts, wantParts := partsOf(t, got, point), partsOf(t, want, point)
				for name, want := range wantParts {
					miss := floats.Distance(gotParts[name], want, math.Inf(1))
					if !(miss <= 1e-7+1e-5*floats.Norm(want, math.Inf(1))) {
						t.Errorf("%d free, times %v, level %g: the %s differ by %g", len(w.Free), times, level, name, miss)
					}
				}
			}
			checkDraws(t, got, fit.Point)
		}
	}
}

func viewOf(t *testing.T, w *shooting.Worker, fit *engine.Fit, times []float64) engine.Sampler {
	gaussian, err := w.Linearise(fit)
	testcase.Check(t, err)
	view, err := gaussian.View(0, times)
	testcase.Check(t, err)
	return view.(engine.Sampler)
}

func partsOf(t *testing.T, view engine.View, point []float64) map[string][]float64 {
	states, outputs, err := view.Moments(point)
	testcase.Check(t, err)
	return map[string][]float64{
		"states": view.Line().States, "outputs": view.Line().Outputs,
		"states' shifts": states.Shift, "states' variances": states.Variance, "states' responses": states.Response,
		"outputs' shifts": outputs.Shift, "outputs' variances": outputs.Variance, "outputs' responses": outputs.Response,
	}
}

// checkDraws compares the variance of the first entry over some draws with that of the moments.
func checkDraws(t *testing.T, view engine.Sampler, point []float64) {
	const draws = 200
	random, squares := rand.New(rand.NewPCG(1, 2)), 0.0
	for range draws {
		drawn, err := view.Draw(point, random)
		testcase.Check(t, err)
		squares += drawn.Shift[0] * drawn.Shift[0]
	}
	want := partsOf(t, view, point)["states' variances"][0]
	if math.Abs(squares/draws-want) > 4*math.Sqrt(2.0/draws)*want {
		t.Errorf("the draws have the variance %g, want %g", squares/draws, want)
	}
}

func TestManyExactEquationsNeedNoRoomForMatrices(t *testing.T) {
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(1 << 30))
	text, data := rod(2000, 0), textbook.Table(50, 0.25, 0.05, math.Sin)
	exact := engine.NewLayout(checked.Study(t, text, data))
	testcase.Check(t, shooting.Method{}.Admit(exact))
	inexact := engine.NewLayout(checked.Study(t, strings.Replace(text, "exact all\n", "", 1), data))
	if shooting.AdmitMatrices(exact) == nil || (shooting.Method{}).Admit(inexact) == nil {
		t.Error("50 matrices of 2000 states were admitted to a gigabyte")
	}
}

func TestDescentResumesWithoutSolvingAgain(t *testing.T) {
	w, fit := solved(t, ring(1, "s*x4"))
	forgetful := *fit
	forgetful.CurvedAt = nil
	var ends []*engine.Fit
	var steps []int
	for _, from := range []*engine.Fit{fit, &forgetful} {
		before := w.Flow.Steps()
		end, err := estimate.Descend(t.Context(), w, from, estimate.Descent{MaxTrials: 2})
		testcase.Check(t, err)
		ends, steps = append(ends, end), append(steps, w.Flow.Steps()-before)
	}
	if ends[0].Value != ends[1].Value || !slices.Equal(ends[0].Point, ends[1].Point) || steps[0] >= steps[1] {
		t.Errorf("resumed, it ends at %g in %d steps, and afresh at %g in %d", ends[0].Value, steps[0], ends[1].Value, steps[1])
	}
}
