// Package bvpset holds boundary value problems with known answers, from the test
// set of Cash and Mazzia and under their numbers.
package bvpset

import (
	"fmt"
	"math"
)

// Case is a second-order problem for y(x) on [A, B] with the values of its exact
// solution at both ends, as a system in z = (y, y'). Solvers start from zero on Mesh.
type Case struct {
	Number  int
	Epsilon float64
	A, B    float64
	// Field and Boundary have the signatures of a bvp.Problem with Dim 2.
	Field    func(dst []float64, x float64, z, p []float64)
	Boundary func(dst, za, zb, p []float64)
	// Exact is y(x).
	Exact func(x float64) float64
}

// Name identifies the case, as in "6/0.0001".
func (c Case) Name() string { return fmt.Sprintf("%d/%g", c.Number, c.Epsilon) }

// Mesh returns the 11 uniform nodes to start from.
func (c Case) Mesh() []float64 { return Uniform(c.A, c.B, 11) }

// MaxError is the largest error in y at 2001 uniform points, for a dense output at.
func (c Case) MaxError(at func(dst []float64, x float64) []float64) float64 {
	var z []float64
	largest := 0.0
	for _, x := range Uniform(c.A, c.B, 2001) {
		z = at(z, x)
		largest = max(largest, math.Abs(z[0]-c.Exact(x)))
	}
	return largest
}

// Uniform returns evenly spaced nodes from exactly a to exactly b.
func Uniform(a, b float64, nodes int) []float64 {
	mesh := make([]float64, nodes)
	for k := range mesh {
		mesh[k] = a + (b-a)*float64(k)/float64(nodes-1)
	}
	mesh[nodes-1] = b
	return mesh
}

// epsilons lists each problem's values, from easy to hard.
var epsilons = []struct {
	number int
	values []float64
}{
	{1, []float64{1e-1, 1e-2, 1e-3, 1e-4}},
	{2, []float64{1e-1, 1e-2, 1e-3}},
	{3, []float64{1e-1, 1e-2, 1e-3}},
	{5, []float64{1e-1, 1e-2}},
	{6, []float64{1e-1, 1e-2, 1e-3, 1e-4}},
	{8, []float64{1e-1, 1e-2, 1e-3}},
	{10, []float64{1e-1, 1e-2, 1e-3}},
	{13, []float64{1e-2, 1e-3, 1e-4}},
	{16, []float64{0.11}},
	{17, []float64{1e-3, 1e-4}},
	{20, []float64{0.5, 0.1}},
}

// All returns every case that is to be solved without continuation.
func All() (cases []Case) {
	for _, problem := range epsilons {
		for _, e := range problem.values {
			cases = append(cases, New(problem.number, e))
		}
	}
	return cases
}

// Timed returns the cases of the benchmark: the easiest and hardest of each problem.
func Timed() (cases []Case) {
	for _, problem := range epsilons {
		cases = append(cases, New(problem.number, problem.values[0]))
		if last := len(problem.values) - 1; last > 0 {
			cases = append(cases, New(problem.number, problem.values[last]))
		}
	}
	return cases
}

// New returns the numbered problem at parameter e. It panics for a number not in [All].
func New(number int, e float64) Case {
	a, b, second, exact := define(number, e)
	left, right := exact(a), exact(b)
	return Case{
		Number: number, Epsilon: e, A: a, B: b, Exact: exact,
		Field:    func(dst []float64, x float64, z, _ []float64) { dst[0], dst[1] = z[1], second(x, z[0], z[1]) },
		Boundary: func(dst, za, zb, _ []float64) { dst[0], dst[1] = za[0]-left, zb[0]-right },
	}
}

func define(number int, e float64) (a, b float64, second func(x, y, v float64) float64, exact func(x float64) float64) {
	const pi = math.Pi
	root, exp := math.Sqrt(e), math.Exp
	cosine := func(x float64) float64 { return math.Cos(pi * x) }
	ramp := func(x float64) float64 { return math.Erf(x/math.Sqrt(2*e)) / math.Erf(1/math.Sqrt(2*e)) }
	switch number {
	case 1:
		return 0, 1, func(_, y, _ float64) float64 { return y / e },
			func(x float64) float64 { return (exp(-x/root) - exp((x-2)/root)) / (1 - exp(-2/root)) }
	case 2:
		return 0, 1, func(_, _, v float64) float64 { return v / e },
			func(x float64) float64 { return (1 - exp((x-1)/e)) / (1 - exp(-1/e)) }
	case 3:
		return -1, 1, func(x, y, v float64) float64 {
			s, c := math.Sincos(pi * x)
			return (y - (2+c)*(v+pi*s) - (1+e*pi*pi)*c) / e
		}, cosine
	case 5:
		return -1, 1, func(x, y, v float64) float64 {
			s, c := math.Sincos(pi * x)
			return (x*v + y - (1+e*pi*pi)*c + pi*x*s) / e
		}, cosine
	case 6:
		return -1, 1, func(x, _, v float64) float64 {
			s, c := math.Sincos(pi * x)
			return -(x*v + e*pi*pi*c + pi*x*s) / e
		}, func(x float64) float64 { return cosine(x) + ramp(x) }
	case 8:
		return 0, 1, func(_, _, v float64) float64 { return -v / e },
			func(x float64) float64 { return (2 - exp(-1/e) - exp(-x/e)) / (1 - exp(-1/e)) }
	case 10:
		return -1, 1, func(x, _, v float64) float64 { return -x * v / e }, func(x float64) float64 { return 1 + ramp(x) }
	case 13:
		return -1, 1, func(x, y, _ float64) float64 { return (y - (1+e*pi*pi)*cosine(x)) / e },
			func(x float64) float64 { return cosine(x) + exp(-(x+1)/root) }
	case 16:
		k := pi / (2 * e)
		return 0, 1, func(_, y, _ float64) float64 { return -k * k * y }, func(x float64) float64 { return math.Sin(k * x) }
	case 17:
		return -0.1, 0.1, func(x, y, _ float64) float64 { return -3 * e * y / ((e + x*x) * (e + x*x)) },
			func(x float64) float64 { return x / math.Sqrt(e+x*x) }
	case 20:
		return 0, 1, func(_, _, v float64) float64 { return (1 - v*v) / e },
			func(x float64) float64 { return 1 + e*math.Log(math.Cosh((x-0.745)/e)) }
	}
	panic(fmt.Sprint("bvpset: no problem ", number))
}

// Tolerance is the one at which package collocation is at least as accurate on
// every timed case as SciPy's solve_bvp is at 1e-6.
const Tolerance = 5e-7
