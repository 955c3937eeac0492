package predict

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/assim/assim/internal/fit/saved"
	"github.com/assim/assim/internal/fit/study"
)

func TestBandIsThatOfTheSortedDraws(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		draws := make([]float64, 20+random.IntN(300))
		for k := range draws {
			draws[k] = max(math.Round(30*random.NormFloat64()), 0) // with many ties, as at an empty amount
		}
		sorted := slices.Sorted(slices.Values(draws))
		at := func(share float64) float64 {
			whole, part := math.Modf(share*float64(len(draws)) - 0.5)
			return sorted[int(whole)]*(1-part) + part*sorted[min(int(whole)+1, len(draws)-1)]
		}
		if got := bandOf(draws); math.Abs(got.Median-at(0.5))+math.Abs(got.Low-at(tail))+math.Abs(got.High-at(1-tail)) > 1e-9 {
			t.Fatalf("got %v from %v", got, sorted)
		}
	}
	if got := bandOf([]float64{1, 2, 3, math.NaN()}); got != (Band{2, math.Inf(-1), math.Inf(1)}) {
		t.Errorf("with a lost draw the band is %v", got)
	}
}

func TestCholeskyOfASingularCovariance(t *testing.T) {
	factor := [][]float64{{1e-6, 0}, {2e3, 0}, {0, 0}, {1, 3}, {-2, 1}}
	covariance, again := saved.Zeros(5, 5), saved.Zeros(5, 5)
	addProduct(covariance, factor, factor)
	root := cholesky(covariance)
	addProduct(again, root, root)
	for k := range 25 {
		if want := covariance[k/5][k%5]; !(math.Abs(again[k/5][k%5]-want) <= 1e-12*math.Abs(want)) {
			t.Fatalf("got %v, want %v", again, covariance)
		}
	}
}

func TestDrawsKeepToTheirBounds(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for _, param := range []study.Param{{Low: 0, High: 1}, {Low: -1, High: 0.6}, {Low: 0.5, High: math.Inf(1)}} {
		for range 1000 {
			deviation := math.Exp(2 * random.NormFloat64())
			if drawn := drawParam(param, 0.5, deviation,
				deviation*random.NormFloat64()); drawn < param.Low || drawn > param.High {
				t.Fatalf("%v is outside %+v", drawn, param)
			}
		}
	}
}
