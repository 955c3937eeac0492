package lag

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
)

func TestTicks(t *testing.T) {
	if got, want := Ticks([]float64{5, 5.5, 5.55, 7.1, 7.55}, 0.5), []int{0, 1, 2, 5, 6}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if got, want := Ticks([]float64{0, 9}, 0), []int{0, 1}; !slices.Equal(got, want) {
		t.Errorf("without a step: got %v, want %v", got, want)
	}
	huge := Ticks([]float64{0, 1e-300, 1e100, 1e200, 1e300}, 1e-300)
	if !slices.IsSorted(huge) || huge[1] != 1 || (Kernel{Phi: -0.999}).At(huge[4]-huge[3]) != 0 {
		t.Errorf("huge gaps give %v", huge)
	}
}

func TestApplyIsTheDenseProduct(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	ticks := []int{0, 1, 2, 4, 5, 8, 9, 10, 1000, 1001}
	n := len(ticks)
	src := mat.NewDense(n, 3, nil)
	src.Apply(func(int, int, float64) float64 { return random.NormFloat64() }, src)
	for _, c := range []struct {
		kernel Kernel
		at     func(lag float64) float64
	}{
		{Kernel{}, func(lag float64) float64 { return max(1-lag, 0) }},
		{Kernel{Phi: 0.7}, func(lag float64) float64 { return math.Pow(0.7, lag) }},
		{Kernel{Phi: -0.5}, func(lag float64) float64 { return math.Cos(math.Pi*lag) * math.Exp2(-lag) }},
		{Kernel{Lags: []float64{0.75, 0.5, 0.25}}, func(lag float64) float64 { return max(1-lag/4, 0) }},
	} {
		dense := mat.NewDense(n, n, nil)
		dense.Apply(func(k, l int, _ float64) float64 { return c.at(math.Abs(float64(ticks[k] - ticks[l]))) }, dense)
		var want, fresh mat.Dense
		want.Mul(dense, src)
		used, inPlace := mat.DenseCopyOf(&want), mat.DenseCopyOf(src)
		c.kernel.Apply(&fresh, src, ticks)
		c.kernel.Apply(used, src, ticks)
		c.kernel.Apply(inPlace, inPlace, ticks)
		for _, got := range []*mat.Dense{&fresh, used, inPlace} {
			if !mat.EqualApprox(got, &want, 1e-13) {
				t.Errorf("%v: got %v, want %v", c.kernel, got, &want)
			}
		}
		if got, want := c.kernel.White(), c.at(1) == 0; got != want {
			t.Errorf("%v: White is %v", c.kernel, got)
		}
	}
}

// The filter (1, -2 cos ω, 1) has a spectrum that touches zero at ω, so its
// correlation is valid and any larger multiple of it is not.
func TestCheckFindsTheEdgeBetweenGridPoints(t *testing.T) {
	for omega := 0.0; omega < math.Pi; omega += 0.01 {
		b := -2 * math.Cos(omega)
		lags := []float64{2 * b / (2 + b*b), 1 / (2 + b*b)}
		if err := (Kernel{Lags: lags}).Check(); err != nil {
			t.Errorf("ω = %v: %v", omega, err)
		}
		if err := (Kernel{Lags: []float64{lags[0] * (1 + 1e-8), lags[1] * (1 + 1e-8)}}).Check(); !errors.Is(err, fault.ErrInput) {
			t.Errorf("ω = %v, past the edge: got %v", omega, err)
		}
	}
}
