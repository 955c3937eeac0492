package flow_test

import (
	"math"
	"strings"
	"testing"

	"github.com/assim/assim/internal/base/opaque"
	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/oos"
)

const delayedSum = "x(0) = 0 | estimate d = 0.3 | observe y = x | "

// ramp is the integral from 0 of an input that is 0 up to the time 1, and then rises with a slope of 2.
func ramp(t float64) float64 { return math.Pow(max(t-1, 0), 2) }

var delayCases = []jumpCase{
	{"straight", delayedSum + "x' = u(t - d) | input u", "t,u,y 0,0,1 1,0,1 2,2,1 3,4,1", at(ramp, -0.3, 0.7, 1.7, 2.7)},
	{"ahead of time", delayedSum + "x' = u(t + d) | input u", "t,u,y 0,0,1 1,0,1 2,2,1 3,4,1",
		[]float64{0, ramp(1.3), ramp(2.3), ramp(3) + 4*0.3}},
	{"held", delayedSum + "x' = u(t - 2*d) - x/2 | input u held", "t,u,y 0,0,1 1,3,1 1.1,0,1 3,0,1",
		at(func(t float64) float64 { return 3 * infused(t-1.6, 0.1) }, 0, 1, 1.1, 3)},
	{"two that leap together", delayedSum + "x' = u(t - d)*w(t - d)^2 | input u held | input w held",
		"t,u,w,y 0,1,1,1 1,3,2,1 2,0,0,1",
		[]float64{0, 1, 1.3 + 0.7*12}},
	{"smooth", delayedSum + "x' = u(t - d) | input u smooth", "t,u,y 0,0,1 1,1,1 2,8,1 3,27,1 4,64,1",
		at(func(t float64) float64 { return math.Pow(max(t-0.3, 0), 4) / 4 }, 0, 1, 2, 3, 4)},
	{"in a rate, an observer and a jump", "x' = -u(t - d)*x^2 | x(0) = 1 | estimate d = 0.3 | input u | at 1.5: x = x + u(t - d) | " +
		"observe y = x*u(t - 2*d)", "t,u,y 0,1,1 1,2,1 2,0.5,1 3,1,1", nil},
	{"in a comparison", delayedSum + "x' = u(t - d) > 1 | input u", "t,u,y 0,0,1 1,0,1 2,2,1 3,4,1", []float64{0, 0, 0.2, 1.2}},
	{"in a condition", delayedSum + "x' = x | input u held | when u(t - d) > 1: x = 1", "t,u,y 0,0,1 1,2,1 2,2,1",
		[]float64{0, 0, math.Exp(0.7)}},
}

func TestDelayedInputsAgainstClosedFormsAndDifferences(t *testing.T) {
	for _, c := range delayCases {
		t.Run(c.name, func(t *testing.T) {
			r := newRun(t, c.text, c.table)
			if c.want != nil {
				r.near("the means", r.means(), c.want, 1e-7)
			}
			r.checkSlopes()
		})
	}
}

// A guess is often a whole number of rows, so that each leap falls on a node.
func TestALeapAtANodeHasTheDerivativeFromAbove(t *testing.T) {
	r := newRun(t, delayedSum+"x' = u(t - d) | input u held", "t,u,y 0,0, 0.1,1, 0.4,3, 0.7,3, 1,3,1")
	response := make([]float64, len(r.path.X))
	r.must(r.Respond(t.Context(), r.path, nil, response))
	r.near("the last state and its slope", []float64{r.path.X[4], response[4]}, []float64{1.2, -3}, 1e-9)
}

func TestGoCodeJumpsAndReadsDelayedInputs(t *testing.T) {
	const text = "x' = 1\nx(0) = 0\nestimate d = 0.3\ninput u\ntime t\nobserve y = x + u(t - d)"
	s, err := oos.ReadStudy(strings.NewReader(text), strings.NewReader("t,u,y\n0,0,1\n1,1,1\n2,2,1"))
	testcase.Check(t, err)
	// The second input is the delayed one, which is t - d. It passes 1.2 at 1.5.
	s.Jumps = []oos.Jump{{
		When: oos.Formula{Func: func(_ float64, _, inputs, _ []float64) float64 { return inputs[1] - 1.2 }},
		Set:  map[string]oos.Formula{"x": {Func: func(_ float64, x, inputs, _ []float64) float64 { return x[0] * x[0] * inputs[1] }}},
	}}
	coded, err := opaque.Inside(s)(s)
	testcase.Check(t, err)
	r := runOf(t, coded)
	r.near("the means", r.means(), []float64{0, 1.7, 1.5*1.5*1.2 + 0.5 + 1.7}, 1e-7)
	r.checkSlopes()
}
