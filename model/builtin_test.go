package model_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/model"
)

func normals(r *rand.Rand, n int) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = r.NormFloat64()
	}
	return v
}

// nans is a destination that shows any element left unset.
func nans(n int) []float64 { return slices.Repeat([]float64{math.NaN()}, n) }

func field(m model.Model, t float64, x []float64) []float64 {
	dst := nans(m.Dim())
	m.Field(dst, t, x)
	return dst
}

func near(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if !floats.EqualApprox(got, want, tolerance) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func builtIn() map[string]model.Model {
	models := map[string]model.Model{
		"Lorenz63":       model.Lorenz63{},
		"Lorenz63, set":  model.Lorenz63{Sigma: 3, Rho: 5, Beta: 7},
		"Level":          model.Level{N: 3},
		"Linear":         model.Linear{A: mat.NewDense(2, 2, []float64{1, 0, -3, 4}), B: []float64{5, 6}},
		"LotkaVolterra":  model.LotkaVolterra{A: 0.5, B: 0.2, C: 0.8, D: 0.3},
		"Pendulum":       model.Pendulum{Frequency: 1.5, Damping: 0.2},
		"with an offset": model.WithOffset(model.Lorenz96{N: 5, F: 8}, "x1"),
	}
	for _, n := range []int{4, 5, 6, 9} {
		models[fmt.Sprint("Lorenz96 ", n)] = model.Lorenz96{N: n, F: 8}
	}
	for fast := 1; fast <= 3; fast++ {
		models[fmt.Sprint("two scales ", fast)] = model.TwoScaleLorenz96{Slow: 3 + fast, Fast: fast, F: 18, Gamma: 0.7}
	}
	return models
}

// compareWithGonum tests whatever d gives against gonum's differences of f.
func compareWithGonum(t *testing.T, d model.Derivatives, f func([]float64, float64, []float64), in, out int) {
	t.Helper()
	r := rand.New(rand.NewPCG(1, 2))
	x, v, w := normals(r, in), normals(r, in), normals(r, out)
	jacobian, curvature := mat.NewDense(out, in, nil), mat.NewSymDense(in, nil)
	fd.Jacobian(jacobian, func(y, x []float64) { f(y, 0, x) }, x, &fd.JacobianSettings{Formula: fd.Central})
	fd.Hessian(curvature, func(x []float64) float64 {
		y := nans(out)
		f(y, 0, x)
		return floats.Dot(w, y)
	}, x, &fd.Settings{Formula: fd.Central, Step: 5e-4})

	entries, dense := nans(len(d.Sparsity)), make([]float64, out*in)
	d.Jacobian(entries, 0, x)
	for n, e := range d.Sparsity {
		dense[e[0]*in+e[1]] = entries[n]
	}
	near(t, "Jacobian", dense, jacobian.RawMatrix().Data, 1e-7)

	pairs, square := nans(len(d.CurvatureSparsity)), make([]float64, in*in)
	d.Curvature(pairs, 0, x, w)
	for n, e := range d.CurvatureSparsity {
		square[e[0]*in+e[1]] += pairs[n]
		square[e[1]*in+e[0]] = square[e[0]*in+e[1]]
	}
	near(t, "Curvature", square, mat.DenseCopyOf(curvature).RawMatrix().Data, 1e-5)

	if d.Tangent == nil {
		return
	}
	tangent, adjoint, product := nans(out), nans(in), nans(in)
	d.Tangent(tangent, 0, x, v)
	d.Adjoint(adjoint, 0, x, w)
	d.CurvatureProduct(product, 0, x, w, v)
	near(t, "Tangent", tangent, times(jacobian, v), 1e-7)
	near(t, "Adjoint", adjoint, times(jacobian.T(), w), 1e-7)
	near(t, "CurvatureProduct", product, times(curvature, v), 1e-5)
}

func times(a mat.Matrix, x []float64) []float64 {
	var y mat.VecDense
	y.MulVec(mat.DenseCopyOf(a), mat.NewVecDense(len(x), x))
	return y.RawVector().Data
}

func TestBuiltInDerivatives(t *testing.T) {
	for name, m := range builtIn() {
		t.Run(name, func(t *testing.T) {
			compareWithGonum(t, m.(model.Differentiable).Differentiate(), m.Field, m.Dim(), m.Dim())
			r := rand.New(rand.NewPCG(3, 4))
			for _, size := range []float64{0, 1e-6, 1, 1e6} {
				x := normals(r, m.Dim())
				floats.Scale(size, x)
				if err := model.Check(m, 0, x); err != nil {
					t.Errorf("at %v: %v", x, err)
				}
			}
			if !m.(model.Concurrent).ConcurrentSafe() {
				t.Error("it is not concurrent")
			}
		})
	}
}

func TestFieldsByHand(t *testing.T) {
	for _, c := range []struct {
		model.Model
		x, want []float64
	}{
		{model.Lorenz63{}, []float64{1, 2, 3}, []float64{10, 23, -6}},
		{model.Lorenz63{}.WithParams([]float64{0, 0, 0}), []float64{1, 2, 3}, []float64{0, -5, 2}},
		{model.Lorenz96{N: 5, F: 8}, []float64{1, 2, 3, 4, 5}, []float64{-3, 4, 11, 13, -5}},
		{model.LotkaVolterra{A: 1, B: 2, C: 3, D: 4}, []float64{5, 6}, []float64{-55, 102}},
		{model.Pendulum{Frequency: 2, Damping: 0.5}, []float64{math.Pi / 6, 3}, []float64{3, -3.5}},
		{model.Linear{A: mat.NewDense(2, 2, []float64{1, 2, 3, 4}), B: []float64{5, 6}}, []float64{1, -1}, []float64{4, 5}},
		{model.Level{}, []float64{7}, []float64{0}},
	} {
		near(t, fmt.Sprintf("%T", c.Model), field(c, 0, c.x), c.want, 1e-14)
	}
}

func TestTwoScaleFieldFollowsItsFormula(t *testing.T) {
	for fast := 1; fast <= 5; fast++ {
		const slow = 4
		m := model.TwoScaleLorenz96{Slow: slow, Fast: fast, F: 18, Gamma: 0.7}
		state, want := normals(rand.New(rand.NewPCG(5, 6)), m.Dim()), make([]float64, m.Dim())
		x := func(i int) float64 { return state[(i+slow)%slow] }
		z := func(k int) float64 { return state[slow+(k+slow*fast)%(slow*fast)] }
		for i := range slow {
			want[i] = x(i-1)*(x(i+1)-x(i-2)) - x(i) + 18
			for k := i * fast; k < (i+1)*fast; k++ {
				want[i] -= 0.7 * z(k)
				want[slow+k] = 100*z(k+1)*(z(k-1)-z(k+2)) - 10*z(k) + x(i)
			}
		}
		near(t, fmt.Sprint("Fast = ", fast), field(m, 0, state), want, 1e-13)
	}
}

// onlyAt hides the storage of a matrix.
type onlyAt struct{ mat.Matrix }

func TestLinearReadsEveryKindOfMatrix(t *testing.T) {
	r := rand.New(rand.NewPCG(7, 8))
	for _, n := range []int{3, 20} {
		dense := mat.NewDense(n, n, normals(r, n*n))
		for _, stored := range []mat.Matrix{
			dense, onlyAt{dense},
			mat.NewDense(n+1, n+2, normals(r, (n+1)*(n+2))).Slice(1, n+1, 1, n+1),
			mat.NewSymDense(n, normals(r, n*n)),
			mat.NewTriDense(n, mat.Lower, normals(r, n*n)),
			mat.NewDiagDense(n, normals(r, n)),
			mat.NewBandDense(n, n, 1, 2, normals(r, 4*n)),
			mat.NewSymBandDense(n, 1, normals(r, 2*n)),
			mat.NewTriBandDense(n, 1, mat.Upper, normals(r, 2*n)),
			mat.NewTridiag(n, normals(r, n-1), normals(r, n), normals(r, n-1)),
		} {
			for _, a := range []mat.Matrix{stored, stored.T(), mat.Transpose{Matrix: mat.Transpose{Matrix: stored}}} {
				m, x := model.Linear{A: a}, normals(r, n)
				near(t, fmt.Sprintf("%T as %T", stored, a), field(m, 0, x), times(a, x), 1e-13)
				if err := model.Check(m, 0, x); err != nil {
					t.Errorf("%T as %T: %v", stored, a, err)
				}
			}
		}
	}
}

func values(m model.Model) (v []float64) {
	for _, p := range m.(model.Parametric).Params() {
		v = append(v, p.Value)
	}
	return v
}

func TestWithParams(t *testing.T) {
	models := builtIn()
	models["ParamFunc"] = model.ParamFunc{N: 1, Parameters: []model.Param{{Name: "k", Value: 2}},
		F: func(dst []float64, _ float64, x, p []float64) { dst[0] = p[0] * x[0] }}
	for name, m := range models {
		p, ok := m.(model.Parametric)
		if !ok {
			continue
		}
		t.Run(name, func(t *testing.T) {
			r := rand.New(rand.NewPCG(9, 10))
			x, before := normals(r, m.Dim()), values(m)
			rate := field(m, 0, x)
			near(t, "at its own values", field(p.WithParams(before), 0, x), rate, 0)
			for k := range before {
				for _, v := range []float64{0, 1.25} {
					want := slices.Clone(before)
					want[k] = v
					given := slices.Clone(want)
					moved := p.WithParams(given)
					clear(given)
					near(t, "Params", values(moved), want, 0)
					if err := model.Check(moved, 0, x); err != nil || slices.Equal(field(moved, 0, x), rate) != (v == before[k]) {
						t.Errorf("at %v: field %v, error %v", want, field(moved, 0, x), err)
					}
				}
			}
			near(t, "the receiver", values(m), before, 0)
			refused(t, model.Validate(p.WithParams(nil), nil), "WithParams got 0 values")
		})
	}
}
