package study

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/assim/assim/internal/calculus/expr"
	"github.com/assim/assim/internal/text"
)

func ringText(n int) string {
	var b strings.Builder
	for i := range n {
		fmt.Fprintf(&b, "x%d' = x%d*(x%d - x%d) - x%[1]d + F\n", i, (i+n-1)%n, (i+1)%n, (i+n-2)%n)
	}
	return b.String() + "F = 8"
}

var benchmarks = []struct{ name, equations string }{
	{"hill", "x' = x^n/(K^n + x^n) - k*x\nn = 2.3\nK = 1\nk = 1"},
	{"predators", "H' = (a - b*L)*H\nL' = (d*H - c)*L\na = 1\nb = 0.05\nc = 1\nd = 0.05"},
	{"robertson", "x' = -a*x + b*y*z\ny' = a*x - b*y*z - c*y^2\nz' = c*y^2\na = 0.04\nb = 1e4\nc = 3e7"},
	{"hires", `y1' = -k1*y1 + k2*y2 + k6*y3 + s
		y2' = k1*y1 - (k2 + k3)*y2
		y3' = -(k6 + k1)*y3 + k2*y4 + k5*y5
		y4' = k3*y2 + k1*y3 - (k4 + k2)*y4
		y5' = -(k5 + k1)*y5 + k2*(y6 + y7)
		y6' = -k7*y6*y8 + k4*y4 + k1*y5 - k2*y6 + k4*y7
		y7' = k7*y6*y8 - k8*y7
		y8' = -k7*y6*y8 + k8*y7
		` + "k1 = 1.71\nk2 = 0.43\nk3 = 8.32\nk4 = 0.69\nk5 = 0.035\nk6 = 8.32\nk7 = 280\nk8 = 1.81\ns = 7e-4"},
	{"ring40", ringText(40)},
}

// fieldOf returns the bound field of some equations, with every constant as a parameter.
func fieldOf(tb testing.TB, equations string) (Function, Evaluator) {
	tb.Helper()
	source, err := text.Parse(equations)
	if err != nil {
		tb.Fatal(err)
	}
	names, values := source.Params()
	scope := text.NewScope(source.Shorthands)
	scope.DefineAll(names, expr.Param)
	scope.DefineAll(source.States(), expr.State)
	rates, err := scope.BuildAll(source.Equations)
	if err != nil {
		tb.Fatal(err)
	}
	f, err := Symbolic(scope.Graph, rates, len(rates))
	if err != nil {
		tb.Fatal(err)
	}
	e := f.Evaluator()
	e.Bind(values, nil)
	return f, e
}

func calls(tb testing.TB, equations string) (eval, jacobian func()) {
	f, e := fieldOf(tb, equations)
	at := &Point{X: slices.Repeat([]float64{0.7}, f.Outputs())}
	dst, entries := make([]float64, f.Outputs()), make([]float64, len(f.Pattern()))
	return func() { e.Eval(dst, at) }, func() { e.Jacobian(dst, entries, at) }
}

func TestEvaluationAllocatesNothing(t *testing.T) {
	for _, c := range benchmarks {
		eval, jacobian := calls(t, c.equations)
		if n := testing.AllocsPerRun(10, eval) + testing.AllocsPerRun(10, jacobian); n != 0 {
			t.Errorf("%s: %v allocations", c.name, n)
		}
	}
}

func BenchmarkField(b *testing.B) {
	for _, c := range benchmarks {
		eval, jacobian := calls(b, c.equations)
		for k, call := range []func(){eval, jacobian} {
			b.Run(c.name+[]string{"/values", "/jacobian"}[k], func(b *testing.B) {
				for b.Loop() {
					call()
				}
			})
		}
	}
}
