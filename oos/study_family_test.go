package oos

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/study"
	"github.com/assim/assim/model"
	"github.com/assim/assim/model/series"
)

const (
	chainText = `
		u[i]' = -u[i] for i in 1..3
		v[i]' = u[i] for i in 1..2
		positive u
		exact v, u[3]
		diffusion u = s*u
		diffusion v[2] = 7
		u(0) = 1
		u[2](0) = s
		estimate s = 0.5
		observe y[i] = u[i+1] for i in 1..2
		observe y[3] = sum(v[i] for i in 1..2)`
	chainTable = "t,y1,y_2,y[3]\n0,1,2,3\n1,4,5,6\n"
)

// chainInGo is chainText with a model in Go.
func chainInGo() Study {
	rates := func(dst []float64, _ float64, x []float64) { copy(dst, []float64{-x[0], -x[1], -x[2], x[0], x[1]}) }
	return Study{
		Model: model.Func{N: 5, F: rates, Names: strings.Fields("u[1] u[2] u[3] v[1] v[2]")},
		Data: &series.Series{
			Times: []float64{0, 1}, Names: strings.Fields("y1 y_2 y[3]"), Values: mat.NewDense(2, 3, []float64{1, 2, 3, 4, 5, 6}),
		},
		Families: map[string][]string{"u": {"u[1]", "u[2]", "u[3]"}, "v": {"v[1]", "v[2]"}},
		Positive: []string{"u"}, Exact: []string{"v", "u[3]"},
		Diffusion: map[string]Formula{"u": {Text: "s*u"}, "v[2]": {Text: "7"}},
		Initial:   map[string]Formula{"u": {Text: "1"}, "u[2]": {Text: "s"}},
		Estimate:  []Unknown{{Name: "s", Guess: 0.5}},
		Observe: []Observation{
			{Column: "y[1]", Value: Formula{Text: "u[2]"}, Family: "y"},
			{Column: "y[2]", Value: Formula{Text: "u[3]"}, Family: "y"},
			{Column: "y[3]", Value: Formula{Text: "sum(v[i] for i in 1..2)"}},
		},
	}
}

// outputsAt evaluates a function of a study whose one parameter is 0.5.
func outputsAt(f study.Function, x ...float64) []float64 {
	e, dst := f.Evaluator(), make([]float64, f.Outputs())
	e.Bind([]float64{0.5}, slices.Repeat([]float64{1}, len(x)+1))
	e.Eval(dst, &study.Point{X: x})
	return dst
}

func TestFamiliesInTextAndInGo(t *testing.T) {
	fromText, err := readChecked(chainText, chainTable, nil)
	if err != nil {
		t.Fatal(err)
	}
	fromGo, err := chainInGo().compile()
	if err != nil {
		t.Fatal(err)
	}
	states := []study.State{
		{Name: "u[1]", Family: "u", Known: true, Positive: true, Diffused: true},
		{Name: "u[2]", Family: "u", Known: true, Positive: true, Diffused: true},
		{Name: "u[3]", Family: "u", Known: true, Positive: true, Exact: true},
		{Name: "v[1]", Family: "v", Exact: true},
		{Name: "v[2]", Family: "v", Diffused: true},
	}
	columns := []study.Column{{Name: "y[1]", Family: "y"}, {Name: "y[2]", Family: "y"}, {Name: "y[3]"}}
	for _, s := range []*study.Study{fromText, fromGo} {
		if !slices.Equal(s.States, states) || !reflect.DeepEqual(s.Columns, columns) {
			t.Errorf("got %+v and %+v", s.States, s.Columns)
		}
		x, values := []float64{2, 4, 8, 16, 32}, s.Experiments[0].Values
		got := fmt.Sprint(outputsAt(s.Diffusion, x...), outputsAt(s.First, x...), outputsAt(s.Means, x...), values)
		if want := "[1 2 0 0 7] [1 0.5 1 0 0] [4 8 48] [1 2 3 4 5 6]"; got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestEachObserveHasItsOwnLevel(t *testing.T) {
	const source = "u[i]' = 0 for i in 1..3\nobserve y[i] = u[i] for i in 1..1\nobserve y[i] = u[i] ~ poisson for i in 2..3"
	s, err := readChecked(source, chainTable, nil)
	if err != nil {
		t.Fatal(err)
	}
	if c := s.Columns; c[0].Family == c[1].Family || c[1].Family != c[2].Family || c[1].Family == "" {
		t.Errorf("got %+v", c)
	}
}

func TestMembersAreObservedAndDrivenByName(t *testing.T) {
	const source = "u[i,j]' = w[j] for i in 1..2, j in 1..2\ninput w[i] held for i in 1..2\nperiodic u\nN = 2"
	s, err := readChecked(source, "t,w1,w2,u2_1,u_1_2\n0,1,2,3,4\n", nil)
	if err != nil {
		t.Fatal(err)
	}
	e := s.Experiments[0]
	if got := fmt.Sprint(outputsAt(s.Means, 11, 12, 21, 22), e.Values, e.Inputs); got != "[12 21] [4 3] [1 2]" {
		t.Errorf("got %s", got)
	}
	// A formula in Go knows the constants and the periods of the text.
	s, err = readChecked(source, "t,w1,w2,u2_1\n0,1,2,3\n", func(s *Study) {
		s.Observe = []Observation{{Column: "u[2,1]", Value: Formula{Text: "sum(u[i+N,0] for i in 1..N)"}}}
	})
	if err != nil {
		t.Fatal(err)
	}
	if got := outputsAt(s.Means, 11, 12, 21, 22); got[0] != 12+22 {
		t.Errorf("got %v", got)
	}
}

func TestFaultsOfFamiliesInGo(t *testing.T) {
	for says, change := range map[string]func(*Study){
		"name of its own":       func(s *Study) { s.Families["u[1]"] = nil },
		"keep it in one":        func(s *Study) { s.Families["w"] = []string{"u[1]"} },
		`"w[1]" is not a state`: func(s *Study) { s.Families["w"] = []string{"w[1]"} },
		`"u" is exact`:          func(s *Study) { s.Exact = []string{"u"} },
		"differ in their Noise": func(s *Study) { s.Observe[1].Noise = NoisePoisson },
		"nor a constant":        func(s *Study) { s.Observe[0].Value.Text = "u[s]" },
	} {
		s := chainInGo()
		change(&s)
		if _, err := s.compile(); !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want %s", err, says)
		}
	}
}

// BenchmarkCompileFamilies reads a study of 10,000 states and 1,000 or more columns, and checks it again as a fit does.
func BenchmarkCompileFamilies(b *testing.B) {
	header, row := "t", "0"
	for i := 1; i <= 2500; i++ {
		header, row = header+fmt.Sprintf(",y%d", i), row+",1"
	}
	for name, source := range map[string]string{
		"flame": `N = 10000
			u[i]' = -(u[i+1] - u[i-1])*(u[i+1] + u[i] + u[i-1])/4 - b[i] - nu*(b[i-1] - 2*b[i] + b[i+1]) for i in 1..N
			b[i] = 2*(u[i-1] - 2*u[i] + u[i+1]) for i in 1..N
			periodic u, b
			estimate nu = 1
			observe y[i] = u[4*i] for i in 1..N/4`,
		"grid": `u[i,j]' = k*(u[i-1,j] + u[i+1,j] + u[i,j-1] + u[i,j+1] - 4*u[i,j]) +
				u[i,j]*(1 - u[i,j]) for i in 1..100, j in 1..100
			u[i,j](0) = exp(-(i^2 + j^2)/100) for i in 1..100, j in 1..100
			periodic u
			positive u
			estimate k = 1
			observe y[100*i + j] = u[10*i,j] for i in 0..9, j in 1..100`,
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if _, err := readChecked(source, header+"\n"+row+"\n", nil); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
