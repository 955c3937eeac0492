package spline

import (
	"math"
	"math/rand/v2"
	"sort"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/interp"
)

func unevenKnots(random *rand.Rand, n int) []float64 {
	knots := make([]float64, n)
	for i := 1; i < n; i++ {
		knots[i] = knots[i-1] + math.Exp(4*random.Float64()-2)
	}
	return knots
}

func TestPiecesAgreeWithGonum(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for n := 4; n < 30; n++ {
		knots, values, slopes := unevenKnots(random, n), make([]float64, n), make([]float64, n)
		for i := range values {
			values[i] = random.NormFloat64()
		}
		New(knots).Slopes(slopes, values, 1)
		var want interp.NotAKnotCubic
		if err := want.Fit(knots, values); err != nil {
			t.Fatal(err)
		}
		for range 50 {
			at := random.Float64() * knots[n-1]
			i := Interval(knots, at)
			piece := Piece(knots[i+1]-knots[i], values[i], values[i+1], slopes[i], slopes[i+1])
			got := []float64{piece.At(at - knots[i]), piece.Slope(at - knots[i])}
			if want := []float64{want.Predict(at), want.PredictDerivative(at)}; !floats.EqualApprox(got, want, 1e-10) {
				t.Fatalf("%d knots, at %v: value and slope %v, want %v", n, at, got, want)
			}
		}
	}
}

func TestCardinalIsTheSplineOfAUnitVector(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	var buffer []float64
	for _, n := range []int{1, 2, 3, 4, 5, 6, 200} {
		factor := New(unevenKnots(random, n))
		for k := range n {
			unit, got, want := make([]float64, n), make([]float64, n), make([]float64, n)
			unit[k] = 1
			factor.Slopes(want, unit, 1)
			var first int
			first, buffer = factor.Cardinal(buffer, k)
			copy(got[first:], buffer)
			if !floats.EqualApprox(got, want, 1e-12) {
				t.Fatalf("knot %d of %d: slopes %v, want %v", k, n, got, want)
			}
		}
	}
}

func TestIntervalAgreesWithSearch(t *testing.T) {
	for _, knots := range [][]float64{{0, 1}, {0, 0.1, 0.2, 0.3, 0.4}, unevenKnots(rand.New(rand.NewPCG(5, 6)), 40)} {
		for _, knot := range append([]float64{math.Inf(-1), math.Inf(1), math.NaN()}, knots...) {
			for _, at := range []float64{math.Nextafter(knot, -1), knot, knot + 0.01} {
				want := sort.Search(len(knots)-2, func(i int) bool { return !(knots[i+1] <= at) })
				if got := Interval(knots, at); got != want {
					t.Errorf("Interval(%v, %v) = %d, want %d", knots, at, got, want)
				}
			}
		}
	}
}
