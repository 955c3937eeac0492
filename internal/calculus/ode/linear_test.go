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
	var values []float64
	for k, v := range a.RawMatrix().Data {
		if v != 0 {
			system.Pattern, values = append(system.Pattern, [2]int{k / n, k % n}), append(values, v)
		}
	}
	system.Field = func(dst []float64, _ float64, x []float64) { multiply(dst, a.RawMatrix().Data, n, x) }
	system.Jacobian = func(dst, entries []float64, s float64, x []float64) {
		system.Field(dst, s, x)
		copy(entries, values)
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

// diffusion is the second difference on n points, times the rate.
func diffusion(n int, rate float64) []float64 {
	a := make([]float64, n*n)
	for i := range n {
		a[i*n+i] = -2 * rate
		if i > 0 {
			a[i*n+i-1], a[(i-1)*n+i] = rate, rate
		}
	}
	return a
}

// Noise integrated i and j times over a time h has the covariance h^(i+j+1) / (i! j! (i+j+1)).
func TestSmallEntriesOfTheCovariance(t *testing.T) {
	const n, h = 4, 1e-4
	chain, factorial := mat.NewDense(n, n, nil), [n]float64{1, 1, 2, 6}
	for i := 1; i < n; i++ {
		chain.Set(i, i-1, 1)
	}
	leg := Leg{Length: h, X: make([]float64, n), Sources: [][]float64{{1, 0, 0, 0}}, C: make([]float64, n*n)}
	if err := New(linearSystem(chain)).Advance(&leg); err != nil {
		t.Fatal(err)
	}
	for k, got := range leg.C {
		power := float64(k/n + k%n + 1)
		if want := math.Pow(h, power) / (factorial[k/n] * factorial[k%n] * power); !(math.Abs(got/want-1) < 1e-12) {
			t.Errorf("entry %d is %g, want %g", k, got, want)
		}
	}
}

// At rest only Φ and C oscillate, and the stiff method would damp them.
func TestUndampedOscillationIsNotTakenForStiffness(t *testing.T) {
	a, b := mat.NewDense(2, 2, []float64{0, 200, -200, 0}), []float64{0, 1}
	phi, c := vanLoan(a, b)
	for _, sources := range [][][]float64{nil, {b}} {
		in := New(linearSystem(a))
		in.Settings.Tolerance = 1e-3
		leg := Leg{Length: 1, X: make([]float64, 2), Columns: 2, S: identity(2, 2), Sources: sources, C: make([]float64, 4)}
		if err := in.Advance(&leg); err != nil {
			t.Fatal(err)
		}
		allowed := float64(in.Steps) * maxDerivativeError / 2 // the errors of 32 cycles add up
		if in.Stiff() || math.Abs(leg.S[1]-phi.At(0, 1)) > allowed ||
			sources != nil && math.Abs(leg.C[0]/c.At(0, 0)-1) > allowed {
			t.Errorf("Φ is %v and C is %v after %d steps", leg.S, leg.C, in.Steps)
		}
	}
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
		{"diffusion", diffusion(9, 3), []float64{1, 0, 0, 0, 1, 0, 0, 0, 1}},
		{"stiff diffusion", diffusion(9, 1e3), []float64{1, 0, 0, 0, 1, 0, 0, 0, 1}},
	}
	for _, c := range cases {
		n := len(c.b)
		a := mat.NewDense(n, n, c.a)
		phi, want := vanLoan(a, c.b)
		// The error is about the power ⅔ of the tolerance.
		for _, level := range [][2]float64{{1e-3, 3e-2}, {1e-6, 2e-4}, {1e-9, 1e-6}, {1e-12, 1e-8}} {
			for _, start := range []float64{0, 1} {
				t.Run(fmt.Sprint(c.name, level[0], start), func(t *testing.T) {
					in := New(linearSystem(a))
					in.Settings.Tolerance = level[0]
					// The second leg of each kind starts with the carried size and method.
					for _, sources := range [][][]float64{nil, nil, {c.b}, {c.b}} {
						leg := Leg{Length: 1, X: make([]float64, n), Columns: n, S: identity(n, n)}
						leg.Sources, leg.C = sources, make([]float64, n*n)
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
						if !(max(phiError, cError) < level[1]) {
							t.Errorf("errors %.1e in Φ and %.1e in C after %d steps", phiError, cError, in.Steps)
						}
					}
				})
			}
		}
	}
}
