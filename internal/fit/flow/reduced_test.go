package flow

import (
	"math"
	"slices"
	"testing"

	"github.com/assim/assim/internal/calculus/expr"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/text"
)

// conditional returns a study with known starts, in which the input u keeps its value through an experiment.
func conditional(t *testing.T, equations, starts string) *study.Study {
	s := written(t, equations, "", study.Input{Held: true})
	build := func(equations string) (*expr.Graph, []expr.Node) {
		source, err := text.Parse(equations + "\nestimate a = 1\nestimate b = 1\nestimate c = 1\ninput u")
		if err != nil {
			t.Fatal(err)
		}
		scope := text.NewScope(source.Shorthands)
		scope.DefineAll([]string{"a", "b", "c"}, expr.Param)
		scope.DefineAll([]string{"u"}, expr.SteadyInput)
		scope.DefineAll(source.States(), expr.State)
		outputs, err := scope.BuildAll(source.Equations)
		if err != nil {
			t.Fatal(err)
		}
		return scope.Graph, outputs
	}
	g, rates := build(equations)
	s.Field, _ = study.Symbolic(g, rates, len(rates))
	s.Breaks, _ = study.Symbolic(g, g.Breaks(rates), len(rates))
	g, first := build(starts)
	s.First, _ = study.Symbolic(g, first, len(rates))
	for i := range s.States {
		s.States[i].Known = true
	}
	return s
}

func evenTimes(count int, end float64) (times []float64) {
	for k := range count + 1 {
		times = append(times, end*float64(k)/float64(count))
	}
	return times
}

// The reference multiplies up the Jacobians of the legs, which the whole field gives row by row.
func TestEachExperimentCarriesOnlyWhatItHas(t *testing.T) {
	const equations = "x' = -((u == 1)*a + (u == 2)*b*(t > c))*x^2 - x*w\ny' = u*x*3*b*2 - y^2\nz' = y*x - z\nw' = -w*x"
	cases := []struct {
		input          float64
		starts         string
		pinned         bool
		states, places []int
	}{
		{0, "x' = 1\ny' = 0\nz' = 0\nw' = 0", false, []int{0}, nil},
		{1, "x' = 1\ny' = 0\nz' = 0\nw' = 0", false, []int{0, 1, 2}, []int{0, 1}},
		{2, "x' = 1\ny' = 0\nz' = 0\nw' = 0", false, []int{0, 1, 2}, []int{1, 2}},
		{2, "x' = 1\ny' = 0\nz' = 0\nw' = 0", true, []int{0, 1, 2}, []int{2}},
		{0, "x' = 1\ny' = 0\nz' = 0\nw' = a - 0.7", false, []int{0, 3}, []int{0}}, // it is zero, but its derivative is not
	}
	for _, c := range cases {
		s, times := conditional(t, equations, c.starts), evenTimes(600, 3)
		s.Params[1].Pinned = c.pinned
		f, p := bound(s, times, slices.Repeat([]float64{c.input}, len(times)), 0.7, 0.4, 1.2345)
		var r Response
		if err := f.Solve(t.Context(), p, nil, &r); err != nil {
			t.Fatal(err)
		}
		if !slices.Equal(r.States, c.states) || !slices.Equal(r.Places, c.places) || f.Steps() > len(times)+1 {
			t.Errorf("u = %g: states %v and variables %v, in %d steps", c.input, r.States, r.Places, f.Steps())
		}
		states, got := slices.Clone(p.X), make([]float64, len(p.X)*3)
		r.Expand(got, 4, 3)
		if err := f.Shoot(t.Context(), p, true); err != nil {
			t.Fatal(err)
		}
		want, worst := make([]float64, 4*3), 0.0
		for node := range times {
			before := slices.Clone(want)
			for k := range want {
				row := block(p.Jacobian(node), k/3, p.Width)
				want[k] = row[4+k%3]
				for j := range 4 {
					want[k] += row[j] * before[j*3+k%3]
				}
				if !s.Params[k%3].Pinned {
					worst = max(worst, math.Abs(got[node*12+k]-want[k])/100, math.Abs(states[node*4+k/3]-p.State(node)[k/3]))
				}
			}
		}
		if !(worst < 1e-8) {
			t.Errorf("u = %g: an error of %g", c.input, worst)
		}
	}
}

func TestCloseRowsShareStepsUnlessAPulseCouldHide(t *testing.T) {
	times := evenTimes(1000, 10)
	f, p := bound(conditional(t, "x' = -a*x^2", "x' = 1"), times, nil, 2)
	if err := f.Shoot(t.Context(), p, false); err != nil || f.Steps() > 150 {
		t.Errorf("%v after %d steps", err, f.Steps())
	}
	for node, time := range times {
		near(t, "a decay", p.X[node], 1/(1+2*time), 1e-8)
	}
	f, p = bound(conditional(t, "x' = x^2*exp(-((t - 7)/a)^2)", "x' = 1"), times, nil, 0.02)
	if err := f.Shoot(t.Context(), p, false); err != nil {
		t.Fatal(err)
	}
	near(t, "the state after a pulse", p.X[1000], 1/(1-0.02*math.SqrtPi), 1e-7)
}
