package model_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/model"
)

var (
	ring  = model.Lorenz96{N: 6, F: 8}
	state = []float64{1.3, -2.1, 0.7, 4.9, -3.2, 2.6}
)

func ringWith(d model.Derivatives) model.Func {
	return model.Func{N: ring.N, F: ring.Field, Derivatives: d}
}

func TestCheckFindsEachWrongEntry(t *testing.T) {
	right := ring.Differentiate()
	for _, slip := range []float64{-1, 0, 1.001} {
		for n, e := range right.Sparsity {
			d := model.Derivatives{Sparsity: right.Sparsity, Jacobian: func(dst []float64, t float64, x []float64) {
				right.Jacobian(dst, t, x)
				dst[n] *= slip
			}}
			refused(t, model.Check(ringWith(d), 0, state), fmt.Sprintf("Jacobian gives ∂f[%d]/∂x[%d]", e[0], e[1]))
		}
		for n := range right.CurvatureSparsity {
			d := right
			d.Curvature = func(dst []float64, t float64, x, w []float64) {
				right.Curvature(dst, t, x, w)
				dst[n] *= slip
			}
			refused(t, model.Check(ringWith(d), 0, state), fmt.Sprintf("Curvature gives ∂²f[%d]", n/2))
		}
	}
}

func TestCheckFindsOtherMistakes(t *testing.T) {
	right := ring.Differentiate()
	for _, c := range []struct {
		want string
		model.Derivatives
	}{
		{"Sparsity, which omits an entry, gives ∂f[0]/∂x[4]", model.Derivatives{Sparsity: right.Sparsity[1:]}},
		{"omits the pair", model.Derivatives{CurvatureSparsity: [][2]int{}}},
		{"omits the pair", model.Derivatives{CurvatureSparsity: right.CurvatureSparsity[1:],
			Tangent: right.Tangent, Adjoint: right.Adjoint, CurvatureProduct: right.CurvatureProduct}},
		{"empty CurvatureSparsity", model.Derivatives{CurvatureSparsity: [][2]int{}, Tangent: right.Tangent, Adjoint: right.Adjoint}},
		{"Tangent gives", model.Derivatives{Tangent: right.Adjoint}},
		{"Adjoint gives", model.Derivatives{Tangent: right.Tangent, Adjoint: right.Tangent, CurvatureProduct: right.CurvatureProduct}},
		{"CurvatureProduct gives", model.Derivatives{CurvatureProduct: func(dst []float64, t float64, x, w, v []float64) {
			right.CurvatureProduct(dst, t, x, v, w)
		}}},
		{"must set every element", model.Derivatives{Sparsity: right.Sparsity, Jacobian: func(dst []float64, t float64, x []float64) {
			old := dst[3]
			right.Jacobian(dst, t, x)
			dst[3] = old
		}}},
		{"must set every element", model.Derivatives{Adjoint: func(dst []float64, t float64, x, w []float64) {
			old := dst[2]
			right.Adjoint(dst, t, x, w)
			dst[2] += old
		}}},
	} {
		refused(t, model.Check(ringWith(c.Derivatives), 0, state), c.want)
	}
}

// damped changes the field of a built-in model, but inherits its derivatives.
type damped struct{ model.Lorenz96 }

func (d damped) Field(dst []float64, t float64, x []float64) {
	d.Lorenz96.Field(dst, t, x)
	dst[2] -= 0.01 * x[2]
}

func TestCheckFindsInheritedDerivatives(t *testing.T) {
	refused(t, model.Check(damped{ring}, 0, state), "∂f[2]/∂x[2] = -1 at t = 0, but differences give -1.01")
}

func TestCheckAcceptsPartsOfTheTruth(t *testing.T) {
	right, x := ring.Differentiate(), slices.Clone(state)
	for n, d := range []model.Derivatives{
		{},
		{Sparsity: right.Sparsity},
		{Sparsity: right.Sparsity, Jacobian: right.Jacobian},
		{CurvatureSparsity: right.CurvatureSparsity},
		{CurvatureSparsity: right.CurvatureSparsity, Curvature: right.Curvature},
		{Tangent: right.Tangent},
		{Adjoint: right.Adjoint},
		{Tangent: right.Tangent, Adjoint: right.Adjoint, CurvatureProduct: right.CurvatureProduct},
	} {
		if err := model.Check(ringWith(d), 0, x); err != nil || !slices.Equal(x, state) {
			t.Errorf("case %d: error %v, state %v", n, err, x)
		}
	}
}

func TestCheckObserver(t *testing.T) {
	distance := func(power float64) model.Observer {
		return model.ObserverFunc{N: 1,
			H: func(dst []float64, _ float64, x []float64) { dst[0] = math.Hypot(x[0], x[1]) },
			Derivatives: model.Derivatives{Jacobian: func(dst []float64, _ float64, x []float64) {
				r := math.Pow(math.Hypot(x[0], x[1]), power)
				dst[0], dst[1] = x[0]/r, x[1]/r
			}},
		}
	}
	if err := model.CheckObserver(distance(1), 0, []float64{3, 4}); err != nil {
		t.Error(err)
	}
	refused(t, model.CheckObserver(distance(2), 0, []float64{3, 4}), "the observer's Jacobian gives")
}

func TestCheckRefusesBadInput(t *testing.T) {
	refused(t, model.Check(ring, 0, state[:2]), "2 components")
	refused(t, model.Check(ring, math.NaN(), state), "the time is NaN")
	refused(t, model.Check(ring, 0, nans(6)), "component 0")
	refused(t, model.CheckObserver(model.Select{0}, 0, nil), "component 0")
	idle := model.Func{N: 6, F: func([]float64, float64, []float64) {}}
	if err := model.Check(idle, 0, state); !errors.Is(err, fault.ErrNonFinite) {
		t.Errorf("a field that sets nothing: %v", err)
	}
}
