package flow

import (
	"math"
	"testing"

	"github.com/assim/assim/internal/calculus/expr"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/internal/text"
)

// written returns the study of some equations, and of those of a diffusion unless they are empty.
// The parameters are a, b and c, and the input is u.
func written(t testing.TB, equations, diffusion string, input study.Input) *study.Study {
	t.Helper()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	s := &study.Study{Params: make([]study.Param, 3), Inputs: []study.Input{input}, Start: math.NaN()}
	s.Means, s.Spreads, s.First = formula{}, formula{}, formula{}
	build := func(equations string) (function, breaks study.Function) {
		source, err := text.Parse(equations + "\nestimate a = 1\nestimate b = 1\nestimate c = 1\ninput u")
		must(err)
		scope := text.NewScope(source.Shorthands)
		scope.DefineAll([]string{"a", "b", "c"}, expr.Param)
		scope.DefineAll([]string{"u"}, expr.Input)
		scope.DefineAll(source.States(), expr.State)
		rates, err := scope.BuildAll(source.Equations)
		must(err)
		s.States = make([]study.State, len(rates))
		function, err = study.Symbolic(scope.Graph, rates, len(rates))
		must(err)
		breaks, err = study.Symbolic(scope.Graph, scope.Graph.Breaks(rates), len(rates))
		must(err)
		return function, breaks
	}
	s.Field, s.Breaks = build(equations)
	if diffusion != "" {
		s.Diffusion, _ = build(diffusion)
	}
	return s
}

// bound returns a flow with scales of one, and a path whose every state is one.
func bound(s *study.Study, times, inputs []float64, params ...float64) (*Flow, *Path) {
	if inputs == nil {
		inputs = make([]float64, len(times))
	}
	f, p := New(s), NewPath(NewGrid(s, &study.Experiment{Times: times, Inputs: inputs}, nil))
	for k := range p.X {
		p.X[k] = 1
	}
	f.Tolerance = 1e-8
	rebind(f, params...)
	return f, p
}

func rebind(f *Flow, params ...float64) {
	scale := make([]float64, len(f.study.States)+3)
	for k := range scale {
		scale[k] = 1
	}
	f.Bind(append(params[:len(params):len(params)], 0, 0, 0)[:3], scale)
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*math.Abs(want)) {
		t.Errorf("%s is %.12g, want %.12g", what, got, want)
	}
}
