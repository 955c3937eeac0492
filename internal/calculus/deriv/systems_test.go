package deriv

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/num/hyperdual"
)

// The test systems are written in hyperdual numbers, which carry exact first
// and second derivatives.
type number = hyperdual.Number

var (
	add, sub, mul, scale = hyperdual.Add, hyperdual.Sub, hyperdual.Mul, hyperdual.Scale
	exp, logarithm       = hyperdual.Exp, hyperdual.Log
)

func constant(v float64) number { return number{Real: v} }

// chain applies a function with the given value and derivatives.
func chain(x number, f, df, ddf float64) number {
	return number{Real: f, E1mag: df * x.E1mag, E2mag: df * x.E2mag, E1E2mag: df*x.E1E2mag + ddf*x.E1mag*x.E2mag}
}

func sin(x number) number { return chain(x, math.Sin(x.Real), math.Cos(x.Real), -math.Sin(x.Real)) }

func tanh(x number) number {
	v := math.Tanh(x.Real)
	return chain(x, v, 1-v*v, -2*v*(1-v*v))
}

func ramp(x number) number {
	if x.Real > 0 {
		return x
	}
	return number{}
}

// system has states and then parameters in z.
type system struct {
	in, out int
	params  []float64
	f       func(z []number) []number
	draw    func(r *rand.Rand, j int) float64
	length  float64 // on which it varies, if not 1
}

func normal(r *rand.Rand, _ int) float64 { return r.NormFloat64() }

func systems() map[string]system {
	advection := system{in: 10, out: 10, params: []float64{8}, draw: normal, f: func(z []number) []number {
		f := make([]number, 10)
		for i := range f {
			f[i] = add(sub(mul(z[(i+9)%10], sub(z[(i+1)%10], z[(i+8)%10])), z[i]), z[10])
		}
		return f
	}}
	smooth := system{in: 4, out: 3, params: []float64{0.7, 0, -1.3}, draw: normal, f: func(z []number) []number {
		return []number{
			add(mul(sin(mul(z[4], z[0])), z[1]), scale(3, z[2])),
			add(exp(scale(0.5, sub(z[1], z[2]))), mul(z[5], mul(z[3], z[3]))),
			add(mul(mul(z[4], z[6]), tanh(z[3])), mul(z[0], mul(z[0], z[0]))),
		}
	}}
	return map[string]system{
		"advection":            advection,
		"advection, tiny":      advection.inUnits(0, 1e-6),
		"advection, huge":      advection.inUnits(0, 1e6),
		"advection, with mean": advection.inUnits(1e6, 1),
		"smooth":               smooth,
		"smooth, tiny":         smooth.inUnits(0, 1e-6),
		"smooth, huge":         smooth.inUnits(0, 1e6),
		"smooth, mean 300":     smooth.inUnits(300, 1),
		"smooth, mean 1e6":     smooth.inUnits(1e6, 1),
		"logarithm": {in: 2, out: 2, params: []float64{2},
			draw: func(r *rand.Rand, _ int) float64 { return math.Exp(2 * r.NormFloat64()) },
			f: func(z []number) []number {
				return []number{mul(z[2], logarithm(z[0])), mul(z[0], hyperdual.Sqrt(z[1]))}
			}},
		"kinks": {in: 3, out: 2, params: []float64{0.5}, draw: normal, f: func(z []number) []number {
			return []number{add(mul(z[3], ramp(z[0])), z[1]), mul(ramp(sub(z[1], z[2])), z[0])}
		}},
	}
}

// inUnits returns the system for the states mean + unit·x.
func (s system) inUnits(mean, unit float64) system {
	moved := s
	moved.length = unit
	moved.draw = func(r *rand.Rand, j int) float64 { return mean + unit*s.draw(r, j) }
	moved.f = func(z []number) []number {
		z = slices.Clone(z)
		for j := range s.in {
			z[j] = scale(1/unit, sub(z[j], constant(mean)))
		}
		f := s.f(z)
		for i := range f {
			f[i] = scale(unit, f[i])
		}
		return f
	}
	return moved
}

// along returns the outputs with their derivatives by the inputs j and k.
func (s system) along(x, params []float64, j, k int) []number {
	z := make([]number, 0, len(x)+len(params))
	for _, v := range slices.Concat(x, params) {
		z = append(z, constant(v))
	}
	z[j].E1mag, z[k].E2mag = 1, 1
	return s.f(z)
}

func (s system) second(x, params, w []float64, j, k int) (sum float64) {
	for i, f := range s.along(x, params, j, k) {
		sum += w[i] * f.E1E2mag
	}
	return sum
}

// bind returns the function with every derivative given, densely.
func (s system) bind(params []float64) Func {
	g := Given{
		Jacobian: func(dst []float64, _ float64, x []float64) {
			for j := range x {
				for i, f := range s.along(x, params, j, j) {
					dst[i*s.in+j] = f.E1mag
				}
			}
		},
		Curvature: func(dst []float64, _ float64, x, w []float64) {
			for j := range s.in {
				for k := range j + 1 {
					dst[j*s.in+k] = s.second(x, params, w, j, k)
					dst[k*s.in+j] = dst[j*s.in+k]
				}
			}
		},
	}
	product := func(dst, matrix, v []float64, rowStride, columnStride int) {
		clear(dst)
		for i := range dst {
			for j := range v {
				dst[i] += matrix[i*rowStride+j*columnStride] * v[j]
			}
		}
	}
	jacobian, curvature := make([]float64, s.in*s.out), make([]float64, s.in*s.in)
	g.Tangent = func(dst []float64, t float64, x, v []float64) {
		g.Jacobian(jacobian, t, x)
		product(dst, jacobian, v, s.in, 1)
	}
	g.Adjoint = func(dst []float64, t float64, x, w []float64) {
		g.Jacobian(jacobian, t, x)
		product(dst, jacobian, w, 1, s.in)
	}
	g.CurvatureProduct = func(dst []float64, t float64, x, w, v []float64) {
		g.Curvature(curvature, t, x, w)
		product(dst, curvature, v, s.in, 1)
	}
	return Func{Name: "model", In: s.in, Out: s.out, Given: g, Eval: func(dst []float64, _ float64, x []float64) {
		for i, f := range s.along(x, params, 0, 0) {
			dst[i] = f.Real
		}
	}}
}

func (s system) points(seed uint64, n int) (times, states []float64) {
	r := rand.New(rand.NewPCG(seed, 1))
	for k := range n * s.in {
		states = append(states, s.draw(r, k%s.in))
	}
	return make([]float64, n), states
}

// knowledge lists ways to keep part of what is given.
var knowledge = map[string]func(g Given) Given{
	"nothing":   func(Given) Given { return Given{} },
	"Jacobian":  func(g Given) Given { return Given{Jacobian: g.Jacobian} },
	"Tangent":   func(g Given) Given { return Given{Tangent: g.Tangent} },
	"Curvature": func(g Given) Given { return Given{Curvature: g.Curvature} },
	"all":       func(g Given) Given { return g },
}

// lorenz96 counts its calls.
func lorenz96(n int, calls *int) (Func, Settings) {
	times, states := system{in: n, draw: normal}.points(1, 8)
	return Func{Name: "model", In: n, Out: n, Eval: func(dst []float64, _ float64, x []float64) {
		*calls++
		for i := range dst {
			if i < 2 || i == n-1 {
				dst[i] = x[(i+n-1)%n]*(x[(i+1)%n]-x[(i+n-2)%n]) - x[i] + 8
			} else {
				dst[i] = x[i-1]*(x[i+1]-x[i-2]) - x[i] + 8
			}
		}
	}}, Settings{Times: times, States: states}
}

func plain(in, out int, f func(dst, x []float64)) Func {
	return Func{Name: "model", In: in, Out: out, Eval: func(dst []float64, _ float64, x []float64) { f(dst, x) }}
}
