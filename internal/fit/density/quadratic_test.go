package density

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/internal/linalg/weight"
)

// With a value missing, the others are normal with what is left of the covariance.
func TestQuadraticIsTheMarginalDensity(t *testing.T) {
	for name, covariance := range map[string]*mat.SymDense{
		"diagonal": mat.NewSymDense(3, []float64{2, 0, 0, 0, 1, 0, 0, 0, 3}),
		"full":     mat.NewSymDense(3, []float64{2, 0.5, 0.2, 0.5, 1, -0.3, 0.2, -0.3, 3}),
	} {
		for _, seen := range [][]int{{0, 1, 2}, {0, 2}, {1}} {
			const scale = 1.5
			values, outputs := []float64{9, 9, 9, math.NaN(), math.NaN(), math.NaN()}, []float64{0.3, -1, 2}
			var left mat.SymDense
			left.SubsetSym(covariance, seen)
			residual, solved := mat.NewVecDense(len(seen), nil), new(mat.VecDense)
			for i, column := range seen {
				values[3+column] = float64(column * column)
				residual.SetVec(i, values[3+column]-outputs[column])
			}
			testcase.Check(t, solved.SolveVec(&left, residual))
			want := make([]float64, 3)
			for i, column := range seen {
				want[column] = scale * solved.AtVec(i)
			}

			checked, err := weight.New("the covariance", covariance, 3)
			testcase.Check(t, err)
			m, pull, product := NewQuadratic(values, checked.Inverse(), 1), make([]float64, 3), make([]float64, 3)
			cost := m.Evaluate(pull, outputs, 1, scale)
			m.Curvature().Apply(product, 1, floats.SubTo(make([]float64, 3), values[3:], outputs), scale)
			if !(math.Abs(cost-scale*mat.Dot(residual, solved)/2) < 1e-12) {
				t.Errorf("%s, columns %v: the cost is %g", name, seen, cost)
			}
			if !floats.EqualApprox(pull, want, 1e-12) || !floats.EqualApprox(product, want, 1e-12) {
				t.Errorf("%s, columns %v: got the pull %v and the product %v, want %v", name, seen, pull, product, want)
			}
		}
	}
}
