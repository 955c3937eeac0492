package main

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/collocation"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/riccati"
)

func TestTheRoutesMeetAsTheSpacingShrinks(t *testing.T) {
	lines, err := run(t.Context())
	testcase.Check(t, err)
	for _, l := range lines {
		coarseness := math.Exp(logit/2) * l.step
		if factor := (1 - l.one/l.two) / coarseness; !(factor > 0.15 && factor < 0.25) {
			t.Errorf("Δt = %g: the routes differ by %g·√β·Δt, want about 0.2", l.step, factor)
		}
		if coarseness < 0.21 && !(math.Abs(l.two/l.exact-1) < 0.01) {
			t.Errorf("Δt = %g: route two gives %g, and the exact value is %g", l.step, l.two, l.exact)
		}
	}
}

// The reference divides by the span, which is one spacing short of the samples.
func TestRouteTwoMatchesTheReferenceCases(t *testing.T) {
	for _, c := range testcase.All(t)[:2] {
		action, err := bvp.NewAction(c.Model, nil, c.Observations, nil)
		testcase.Check(t, err)
		path, err := collocation.Solver{}.Open(action)
		testcase.Check(t, err)
		rows, columns := c.Observations.Values.Dims()
		for _, point := range c.Points {
			fit, err := path.Solve(t.Context(), bvp.Weights{Logit: point.Logit})
			testcase.Check(t, err)
			result, err := riccati.FirstOrder(t.Context(), fit, nil)
			testcase.Check(t, err)
			got, want := mat.Trace(result.S)/c.Observations.Step()/float64((rows-1)*columns), point.Interpolated.FirstOrder
			if t.Logf("%s, logit %g: got %g, want %g", c.Name, point.Logit, got, want); !(math.Abs(got/want-1) < 1e-4) {
				t.Fail()
			}
		}
	}
}
