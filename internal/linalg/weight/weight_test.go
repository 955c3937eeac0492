package weight

import (
	"errors"
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
)

func symmetric(a, b, c float64) *mat.SymDense { return mat.NewSymDense(2, []float64{a, b, b, c}) }

func TestKnownMatrices(t *testing.T) {
	identity := symmetric(1, 0, 1)
	for n, c := range []struct {
		given, want, inverse mat.Symmetric
	}{
		{nil, identity, identity},
		{(*mat.SymDense)(nil), identity, identity},
		{(*mat.DiagDense)(nil), identity, identity},
		{mat.NewDiagDense(2, []float64{2, 4}), symmetric(2, 0, 4), symmetric(0.5, 0, 0.25)},
		{symmetric(2, 0, 4), symmetric(2, 0, 4), symmetric(0.5, 0, 0.25)},
		{symmetric(2, 3, 5), symmetric(2, 3, 5), symmetric(5, -3, 2)},
		{symmetric(2e20, 3, 5e-20), symmetric(2e20, 3, 5e-20), symmetric(5e-20, -3, 2e20)},
	} {
		w, err := New("R", c.given, 2)
		if err != nil {
			t.Fatal(err)
		}
		if given, ok := c.given.(*mat.SymDense); ok && given != nil {
			given.Zero()
		}
		if !mat.Equal(w.Symmetric(), c.want) || (w.Full == nil) != (c.want.At(0, 1) == 0) {
			t.Errorf("case %d: holds %+v", n, w)
		}
		inverse := w.Inverse()
		for k := range 4 {
			i, j := k/2, k%2
			if want := c.inverse.At(i, j); !(math.Abs(inverse.At(i, j)-want) <= 1e-13*math.Abs(want)) {
				t.Errorf("case %d: inverse %+v", n, inverse)
			}
		}
		x, y, got := mat.NewVecDense(2, []float64{1, -2}), mat.NewVecDense(2, []float64{3, 5}), make([]float64, 2)
		var want mat.VecDense
		want.MulVec(c.want, y)
		w.Apply(got, y.RawVector().Data)
		if form := w.Form(x.RawVector().Data, y.RawVector().Data); !floats.Equal(got, want.RawVector().Data) || form != mat.Dot(x, &want) {
			t.Errorf("case %d: product %v and form %v", n, got, form)
		}
	}
}

func TestRefusals(t *testing.T) {
	for says, m := range map[string]mat.Symmetric{
		"R is 3×3":                 mat.NewSymDense(3, nil),
		"diagonal entry 1 is 0":    symmetric(1, 0, 0),
		"diagonal entry 0 is NaN":  symmetric(math.NaN(), 0, 1),
		"diagonal entry 0 is +Inf": symmetric(math.Inf(1), 0, 1),
		"(0, 1) of R is NaN":       symmetric(1, math.NaN(), 1),
		"off-diagonal":             symmetric(1, 1, 1),
	} {
		if _, err := New("R", m, 2); !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want %q", err, says)
		}
	}
}
