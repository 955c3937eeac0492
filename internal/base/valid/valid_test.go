package valid

import (
	"fmt"
	"math"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"
)

// The product is inexact, so fused with a subtraction of itself it would not give zero.
func TestFiniteProduct(t *testing.T) {
	for _, v := range []float64{0, 0.1, -1.0 / 3, 1e150} {
		if !Finite(v * v) {
			t.Errorf("the square of %g counts as not finite", v)
		}
	}
	for _, v := range []float64{math.NaN(), math.Inf(-1), 1e200} {
		if !NotFinite(v * v) {
			t.Errorf("the square of %g counts as finite", v)
		}
	}
}

func TestNil(t *testing.T) {
	for value, want := range map[fmt.Stringer]bool{nil: true, (*time.Time)(nil): true, new(time.Time): false, time.Second: false} {
		if Nil(value) != want {
			t.Errorf("Nil(%T) is %v", value, !want)
		}
	}
}

func TestNilBehindTransposes(t *testing.T) {
	var dense *mat.Dense
	absent := []mat.Matrix{
		dense.T(), mat.Transpose{}, &mat.Transpose{Matrix: dense.T()}, (*mat.Transpose)(nil),
		(*mat.VecDense)(nil).TVec(), (*mat.TriDense)(nil).TTri(), (*mat.BandDense)(nil).TBand(),
	}
	for _, m := range absent {
		if !Nil(m) {
			t.Errorf("%#v counts as a matrix", m)
		}
	}
	if Nil(mat.NewDense(1, 2, nil).T()) {
		t.Error("the transpose of a matrix counts as nil")
	}
}
