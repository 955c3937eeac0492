package flow_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/fixture/checked"
)

// oneByOne hides that a field can be evaluated in lanes.
type oneByOne struct{ study.Function }

// bothRoutes returns a flow that may use the lanes and one that cannot, each with a path on the same wavy states.
func bothRoutes(t *testing.T, text string) (flows [2]*flow.Flow, paths [2]*flow.Path) {
	table := []string{"t,u,x"}
	for row := range 70 {
		table = append(table, fmt.Sprint(0.3*float64(row)+0.1*float64(row%3), ",", math.Sin(float64(row)), ",1"))
	}
	s := checked.Study(t, text+"\nestimate a = 0.7\nestimate b = 1.3", strings.Join(table, "\n"))
	scalar := *s
	scalar.Field = oneByOne{s.Field}
	for k, s := range []*study.Study{s, &scalar} {
		flows[k], paths[k] = flow.New(s), flow.NewPath(flow.NewGrid(s, &s.Experiments[0], nil))
		flows[k].Bind([]float64{0.7, 1.3}, []float64{1, 1, 1, 1})
		flows[k].Tolerance, flows[k].Sources, flows[k].Groups = 1e-7, [][]float64{{2, 0}, {0, 1}, {3, 0}}, []int{1, 3}
		for i := range paths[k].X {
			paths[k].X[i] = 1.01 + math.Sin(float64(i*i))
		}
	}
	return flows, paths
}

func largestGap(a, b *flow.Path, columns int) (gap float64) {
	for leg := 1; leg < len(a.Grid.Times); leg++ {
		parts := func(p *flow.Path) []float64 {
			first, second := p.Jacobian(leg)[:columns], p.Jacobian(leg)[p.Width:][:columns]
			return slices.Concat(p.End(leg), first, second, p.Covariance(leg, 0), p.Covariance(leg, 1))
		}
		want := parts(b)
		for k, got := range parts(a) {
			gap = max(gap, math.Abs(got-want[k])/(1+math.Abs(want[k])))
		}
	}
	return gap
}

func TestLanesAgainstTheIntegrator(t *testing.T) {
	for name, text := range map[string]string{
		"driven":       "x' = y + u*cos(t)\ny' = -a*sin(x) - y/b\ninput u smooth",
		"a corner":     "x' = y\ny' = -a*abs(x - 1) - min(y, b)\ninput u",
		"a switch":     "x' = y*(t > 5.05)\ny' = -a*x^3 + b*u\ninput u held",
		"running dry":  "x' = -3*a*sqrt(x)\ny' = a*sqrt(x) - b*y\npositive all",
		"partly stiff": "x' = y\ny' = -a*x - b*y*exp(x^4/2)",
	} {
		flows, paths := bothRoutes(t, text)
		for k, f := range flows {
			if err := f.Linearise(t.Context(), paths[k], nil); err != nil {
				t.Fatal(name, err)
			}
		}
		// The lanes take steps of their own, and are about as accurate.
		fine, exact := bothRoutes(t, text)
		fine[1].Tolerance = 1e-11
		if err := fine[1].Linearise(t.Context(), exact[1], nil); err != nil {
			t.Fatal(name, err)
		}
		inLanes, alone := largestGap(paths[0], exact[1], 4), largestGap(paths[1], exact[1], 4)
		if !(inLanes < max(1e-5, 2*alone)) || largestGap(paths[0], paths[1], 4) == 0 {
			t.Errorf("%s: the lanes err by %g, and the integrator by %g", name, inLanes, alone)
		}
		// Each route repeats the steps of the other.
		for k, f := range flows {
			again := flow.NewPath(paths[k].Grid)
			copy(again.X, paths[k].X)
			if err := f.LineariseByStates(t.Context(), again, paths[1-k]); err != nil {
				t.Fatal(name, err)
			}
			if gap := largestGap(again, paths[1-k], 2); !(gap < 1e-10) {
				t.Errorf("%s: replay %d differs by %g", name, k, gap)
			}
		}
	}
}

func TestCarryAllAgainstAClosedForm(t *testing.T) {
	flows, paths := bothRoutes(t, "x' = a*x^2\ny' = -b*y")
	const members, length = 50, 0.4
	states, errs := make([]float64, 2*members), make([]error, members)
	for k := range members {
		states[2*k], states[2*k+1] = 0.1*float64(k), 1
	}
	if err := flows[0].Begin(paths[0]); err != nil {
		t.Fatal(err)
	}
	flows[0].CarryAll(t.Context(), paths[0], 1, states, errs)
	for k, err := range errs {
		first := 0.1 * float64(k)
		want := first / (1 - 0.7*first*length)
		if blowsUp := want < 0; blowsUp != (err != nil) || !blowsUp && !(math.Abs(states[2*k]-want) <= 1e-4*want) {
			t.Errorf("from %g: got %g and %v, want %g", first, states[2*k], err, want)
		}
	}
}
