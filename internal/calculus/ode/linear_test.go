package ode

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"
)

// linearSystem is x' = A·x.
func linearSystem(a *mat.Dense) System {
	n, _ := a.Dims()
	system := System{Dim: n}
	for k := range n * n {
		system.Pattern = append(system.Pattern, [2]int{k / n, k % n})
	}
	system.Field = func(dst []float64, _ float64, x []float64) { multiply(dst, a.RawMatrix().Data, n, x) }
	system.Jacobian = func(dst, entries []float64, s float64, x []float64) {
		system.Field(dst, s, x)
		copy(entries, a.RawMatrix().Data)
	}
	return system
}

func identity(n, columns int) []float64 {
	s := make([]float64, n*columns)
	for i := range n {
		s[i*columns+i] = 1
	}
	return s
}

// vanLoan returns Φ and C over unit time, by Van Loan's exponential over a short time and doubling.
func vanLoan(a *mat.Dense, b []float64) (phi, c *mat.Dense) {
	n := len(b)
	doublings := max(0, int(math.Log2(mat.Norm(a, 1)))+1)
	h := math.Ldexp(1, -doublings)
	block := mat.NewDense(2*n, 2*n, nil)
	for i := range n {
		for j := range n {
			block.Set(i, j, -h*a.At(i, j))
			block.Set(i, n+j, h*b[i]*b[j])
			block.Set(n+i, n+j, h*a.At(j, i))
		}
	}
	var e, moved mat.Dense
	e.Exp(block)
	phi, c = mat.DenseCopyOf(e.Slice(n, 2*n, n, 2*n).T()), new(mat.Dense)
	c.Mul(phi, e.Slice(0, n, n, 2*n))
	for range doublings {
		moved.Product(phi, c, phi.T())
		c.Add(c, &moved)
		phi.Mul(phi, phi)
	}
	return phi, c
}

func TestLinearModelsMatchVanLoan(t *testing.T) {
	cases := []struct {
		name string
		a, b []float64
	}{
		{"slow", []float64{-0.2}, []float64{1}},
		{"decay", []float64{-3}, []float64{1}},
		{"growth", []float64{5}, []float64{1}},
		{"fast", []float64{-100}, []float64{1}},
		{"stiff", []float64{-1e6}, []float64{2}},
		{"integrator", []float64{0, 1, 0, 0}, []float64{0, 1}},
		{"oscillator", []float64{0, 1, -400, -1}, []float64{0, 1}},
		{"ringing", []float64{-100, 1000, -1000, -100}, []float64{0, 1}},
		{"exchange", []float64{-1e4, 1e4, 1e4, -1e4 - 1}, []float64{1, 0}},
		{"three scales", []float64{-1e5, 0, 3, 1e5, -300, 0, 0, 300, -1}, []float64{1, 0.5, 0.1}},
	}
	for _, c := range cases {
		n := len(c.b)
		a := mat.NewDense(n, n, c.a)
		phi, want := vanLoan(a, c.b)
		for _, level := range [][2]float64{{1e-3, 3e-2}, {1e-6, 2e-4}, {1e-9, 1e-6}, {1e-12, 3e-9}} {
			for _, start := range []float64{0, 1} {
				t.Run(fmt.Sprint(c.name, level[0], start), func(t *testing.T) {
					in := New(linearSystem(a))
					in.Settings.Tolerance = level[0]
					// The second leg of each kind starts with the carried size and method.
					for _, sources := range [][][]float64{nil, nil, {c.b}, {c.b}} {
						leg := Leg{Length: 1, X: make([]float64, n), Columns: n, S: identity(n, n), Sources: sources, C: make([]float64, n*n)}
						leg.X[0], in.Steps = start, 0
						if err := in.Advance(&leg); err != nil {
							t.Fatal(err)
						}
						var phiError, cError float64
						for k := range n * n {
							i, j := k/n, k%n
							phiError = max(phiError, math.Abs(leg.S[k]-phi.At(i, j))/max(1, mat.Norm(phi, 1)))
							if sources != nil {
								cError = max(cError, math.Abs(leg.C[k]-want.At(i, j))/math.Sqrt(want.At(i, i)*want.At(j, j)))
							}
						}
						t.Logf("%d steps, stiff %v: errors %.1e in Φ and %.1e in C", in.Steps, in.Stiff(), phiError, cError)
						if !(max(phiError, cError) < level[1]) {
							t.Errorf("want errors below %g", level[1])
						}
					}
				})
			}
		}
	}
}
