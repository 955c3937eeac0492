package study

import (
	"math/rand/v2"
	"testing"
)

func TestBatchEqualsEachMemberAlone(t *testing.T) {
	const members = 11
	random := rand.New(rand.NewPCG(1, 2))
	f, alone := fieldOf(t, "x' = a*y*sin(t) - x^b\ny' = x/(b + y) + (t < a)\nz' = a*t\na = 1.5\nb = 2.5")
	x, got, want := make([]float64, 3*members), make([]float64, 3*members), make([]float64, 3)
	for i := range x {
		x[i] = random.Float64()
	}
	params := []float64{0.7, 1.3}
	batch := f.(Batcher).Batch(members)
	batch.Bind(params)
	alone.Bind(params, nil)
	for _, side := range []float64{0.6, 0.8} {
		batch.Eval(got, &Point{T: 0.7, Side: side, X: x})
		for m := range members {
			alone.Eval(want, &Point{T: 0.7, Side: side, X: []float64{x[m], x[members+m], x[2*members+m]}})
			for i := range want {
				if got[i*members+m] != want[i] {
					t.Errorf("side %v, member %d, output %d: got %v, want %v", side, m, i, got[i*members+m], want[i])
				}
			}
		}
	}
}
