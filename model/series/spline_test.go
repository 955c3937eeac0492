package series_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/interp"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/model/series"
)

func newSpline(t testing.TB, s *series.Series) *series.Spline {
	t.Helper()
	p, err := series.NewSpline(s)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestSplineWithGapsAgreesWithGonum(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	s := randomSeries(60, 5)
	for range 100 {
		s.Values.Set(random.IntN(60), 1+random.IntN(4), nan)
	}
	p := newSpline(t, s)
	for j := range 5 {
		var knots, values []float64
		for k, v := range mat.Col(nil, j, s.Values) {
			if math.IsNaN(v) {
				continue
			}
			knots, values = append(knots, s.Times[k]), append(values, v)
			if got := p.At(nil, s.Times[k])[j]; got != v {
				t.Errorf("row %d, column %d comes back as %v, want %v", k, j, got, v)
			}
		}
		var reference interp.NotAKnotCubic
		if err := reference.Fit(knots, values); err != nil {
			t.Fatal(err)
		}
		for _, at := range floats.Span(make([]float64, 200), knots[0]+1e-9, knots[len(knots)-1]-1e-9) {
			got := []float64{p.At(nil, at)[j], p.Derivative(nil, at)[j]}
			if want := []float64{reference.Predict(at), reference.PredictDerivative(at)}; !floats.EqualApprox(got, want, 1e-10) {
				t.Fatalf("column %d at %v: value and slope %v, want %v", j, at, got, want)
			}
		}
	}
}

// Column j has j+1 values of a polynomial of degree j, which determine it everywhere.
func TestSplineGivesBackPolynomials(t *testing.T) {
	times := []float64{1, 1.5, 3, 3.25, 5, 6}
	for _, axis := range []struct{ offset, unit float64 }{{0, 1}, {1e9, 1}, {0, 1e-150}, {0, 1e150}} {
		s := &series.Series{Values: mat.NewDense(6, 4, nil)}
		for k, x := range times {
			s.Times = append(s.Times, axis.offset+axis.unit*x)
			for j := range 4 {
				if s.Values.Set(k, j, nan); k >= 1 && k <= j+1 {
					s.Values.Set(k, j, math.Pow(x, float64(j)))
				}
			}
		}
		p := newSpline(t, s)
		for x := 0.0; x < 7; x += 0.375 {
			values, slopes := p.At(nil, axis.offset+axis.unit*x), p.Derivative(make([]float64, 9), axis.offset+axis.unit*x)
			floats.Scale(axis.unit, slopes)
			if !floats.EqualApprox(values, []float64{1, x, x * x, x * x * x}, 1e-11) || !floats.EqualApprox(slopes, []float64{0, 1, 2 * x, 3 * x * x}, 1e-11) {
				t.Fatalf("%+v at %v: values %v, slopes %v", axis, x, values, slopes)
			}
		}
	}
}

func TestSplineOfFewRows(t *testing.T) {
	for text, want := range map[string][]float64{
		"t,x\n0,2\n":               {2, 0},
		"t,x\n0,2\n1,3\n":          {6, 1},
		"t,x\n0,0\n1,1\n3,9\n":     {16, 8},
		"t,x\n0,\n1,3\n":           {3, 0},
		"t,x\n0,0\n1,1\n2,\n3,9\n": {16, 8},
	} {
		p := newSpline(t, read(t, text, nil))
		if got := append(p.At(nil, 4), p.Derivative(nil, 4)...); !floats.EqualApprox(got, want, 1e-13) {
			t.Errorf("%q: value and slope %v, want %v", text, got, want)
		}
	}
}

func TestSplineErrors(t *testing.T) {
	for text, want := range map[string]error{
		"t,x,y\n0,1,\n":                 fault.ErrInput,
		"t,x,y\n0,1,\n1,1,\n2,1,\n":     fault.ErrInput,
		"t,x\n0,1e308\n1,-1e308\n2,0\n": fault.ErrNonFinite,
	} {
		if _, err := series.NewSpline(read(t, text, nil)); !errors.Is(err, want) {
			t.Errorf("%q: got %v, want %v", text, err, want)
		}
	}
}

func BenchmarkSpline(b *testing.B) {
	s := randomSeries(8193, 64)
	b.Run("New", func(b *testing.B) {
		for b.Loop() {
			newSpline(b, s)
		}
	})
	b.Run("At", func(b *testing.B) {
		p, dst := newSpline(b, s), make([]float64, 64)
		for k := 0; b.Loop(); k++ {
			p.At(dst, float64(k%32768)/256)
		}
	})
}
