package oos

import (
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/assim/assim/internal/fit/study"
)

// denseJacobian returns the values of f and its Jacobian by rows, with ones for the scale.
func denseJacobian(f study.Function, params []float64, at *study.Point) (values []float64, jacobian [][]float64) {
	columns := len(at.X) + len(params)
	e := f.Evaluator()
	e.Bind(params, slices.Repeat([]float64{1}, columns))
	values, entries := make([]float64, f.Outputs()), make([]float64, len(f.Pattern()))
	e.Jacobian(values, entries, at)
	for range values {
		jacobian = append(jacobian, make([]float64, columns))
	}
	for k, entry := range f.Pattern() {
		jacobian[entry[0]][entry[1]] = entries[k]
	}
	return values, jacobian
}

func valuesOf(f study.Function, params []float64, at *study.Point) []float64 {
	e, values := f.Evaluator(), make([]float64, f.Outputs())
	e.Bind(params, slices.Repeat([]float64{1}, len(at.X)+len(params)))
	e.Eval(values, at)
	return values
}

// checkSlopes compares every function of s with differences of its values, at a random point.
func checkSlopes(t *testing.T, s *study.Study) {
	t.Helper()
	rng := rand.New(rand.NewPCG(1, 2))
	n := len(s.States)
	z := make([]float64, n+len(s.Params))
	for j := range z {
		z[j] = 0.5 + rng.Float64()
	}
	at := &study.Point{T: 2, Side: 2, X: z[:n], Inputs: s.Experiments[0].Inputs[:len(s.Inputs)]}
	for which, f := range []study.Function{s.Field, s.Means, s.Spreads, s.First, s.Breaks} {
		if !slices.IsSortedFunc(f.Pattern(), func(a, b [2]int) int { return slices.Compare(a[:], b[:]) }) {
			t.Errorf("function %d: the pattern %v is not by rows", which, f.Pattern())
		}
		values, jacobian := denseJacobian(f, z[n:], at)
		for j, v := range z {
			const h = 1e-5
			z[j] = v + h
			above := valuesOf(f, z[n:], at)
			z[j] = v - h
			below := valuesOf(f, z[n:], at)
			z[j] = v
			for i := range values {
				want := (above[i] - below[i]) / (2 * h)
				if !(math.Abs(jacobian[i][j]-want) <= 1e-7*(math.Abs(want)+math.Abs(values[i]))) {
					t.Errorf("function %d: entry (%d, %d) is %v, want %v", which, i, j, jacobian[i][j], want)
				}
			}
		}
	}
}

func TestSharedStudiesCompile(t *testing.T) {
	paths, _ := filepath.Glob("../../shared/*/*.study")
	if len(paths) == 0 {
		t.Skip("the shared studies are absent")
	}
	tables := map[string]string{"flu": "flu.txt", "lynx-hare": "../data/hudson-bay-lynx-hare.csv"}
	for _, path := range paths {
		name := strings.TrimSuffix(filepath.Base(path), ".study")
		t.Run(name, func(t *testing.T) {
			if tables[name] == "" {
				tables[name] = name + ".csv"
			}
			source, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			table, err := os.ReadFile(filepath.Join(filepath.Dir(path), tables[name]))
			if err != nil {
				t.Skip(err)
			}
			checkSlopes(t, compileText(t, string(source), string(table)))
		})
	}
}

func compileText(t *testing.T, source, table string) *study.Study {
	t.Helper()
	s, err := ReadStudy(strings.NewReader(source), strings.NewReader(table))
	if err != nil {
		t.Fatal(err)
	}
	return mustCompile(t, s)
}

func mustCompile(t *testing.T, s Study) *study.Study {
	t.Helper()
	checked, err := s.compile()
	if err != nil {
		t.Fatal(err)
	}
	return checked
}
