package expr

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/linalg/simd"
)

// field is a field of one parameter twice over: as expressions, and as the loop that one would write for one member.
type field struct {
	name   string
	states int
	build  func(g *Graph) []Node
	loop   func(dst, x []float64, p float64)
}

var fields = []field{flame(256), grid("brusselator", 64, false), grid("combustion", 64, true)}

// flame is the equation of Kuramoto and Sivashinsky on a ring.
func flame(n int) field {
	const h = 0.6875
	build := func(g *Graph) (rates []Node) {
		op := g.Apply
		u := func(i int) Node { return g.Var(State, (i+n)%n) }
		second := func(v func(int) Node, i int) Node { return op(Add, op(Sub, v(i-1), op(Mul, g.Const(2), v(i))), v(i+1)) }
		bend := func(i int) Node { return op(Div, second(u, i), g.Const(h*h)) }
		for i := range n {
			drift := op(Mul, op(Neg, op(Sub, u(i+1), u(i-1)), Zero), op(Add, op(Add, u(i+1), u(i)), u(i-1)))
			damping := op(Div, op(Mul, g.Var(Param, 0), second(bend, i)), g.Const(h*h))
			rates = append(rates, op(Sub, op(Sub, op(Div, drift, g.Const(6*h)), bend(i)), damping))
		}
		return rates
	}
	bend := make([]float64, n)
	loop := func(dst, u []float64, nu float64) {
		for i := range n {
			before, after := around(i, n)
			bend[i] = (u[before] - 2*u[i] + u[after]) / (h * h)
		}
		for i := range n {
			before, after := around(i, n)
			drift := -(u[after] - u[before]) * (u[after] + u[i] + u[before]) / (6 * h)
			dst[i] = drift - bend[i] - nu*(bend[before]-2*bend[i]+bend[after])/(h*h)
		}
	}
	return field{"flame", n, build, loop}
}

func around(i, n int) (before, after int) {
	before, after = i-1, i+1
	if i == 0 {
		before = n - 1
	}
	if after == n {
		after = 0
	}
	return before, after
}

// grid has two species that diffuse on a torus, and react at the rate u·u·v, or exp(u)·v if it is hot.
func grid(name string, n int, hot bool) field {
	cells := n * n
	build := func(g *Graph) []Node {
		op, rates := g.Apply, make([]Node, 2*cells)
		for k := range cells {
			i, j := k/n, k%n
			diffusion := func(first int) Node {
				at := func(i, j int) Node { return g.Var(State, first+(i+n)%n*n+(j+n)%n) }
				sum := op(Add, op(Add, op(Add, at(i-1, j), at(i+1, j)), at(i, j-1)), at(i, j+1))
				return op(Mul, g.Var(Param, 0), op(Sub, sum, op(Mul, g.Const(4), at(i, j))))
			}
			u, v := g.Var(State, k), g.Var(State, cells+k)
			speed := op(Mul, u, u)
			if hot {
				speed = op(Exp, u, Zero)
			}
			reaction := op(Mul, speed, v)
			rates[k] = op(Add, op(Sub, op(Add, diffusion(0), reaction), op(Mul, g.Const(4.4), u)), one)
			rates[cells+k] = op(Add, op(Sub, diffusion(cells), reaction), op(Mul, g.Const(3.4), u))
		}
		return rates
	}
	loop := func(dst, x []float64, d float64) {
		u, v := x[:cells], x[cells:]
		for i := range n {
			up, down := around(i, n)
			for j := range n {
				left, right := around(j, n)
				k := i*n + j
				reaction := u[k] * u[k] * v[k]
				if hot {
					reaction = math.Exp(u[k]) * v[k]
				}
				dst[k] = d*(u[up*n+j]+u[down*n+j]+u[i*n+left]+u[i*n+right]-4*u[k]) + reaction - 4.4*u[k] + 1
				dst[cells+k] = d*(v[up*n+j]+v[down*n+j]+v[i*n+left]+v[i*n+right]-4*v[k]) - reaction + 3.4*u[k]
			}
		}
	}
	return field{name, 2 * cells, build, loop}
}

func (f field) compile() *Program {
	g := NewGraph()
	return g.Compile(f.build(g))
}

func (f field) draw(members int) (dst, x []float64) {
	random := rand.New(rand.NewPCG(1, 2))
	x = make([]float64, f.states*members)
	for k := range x {
		x[k] = random.Float64()
	}
	return make([]float64, len(x)), x
}

func TestBatchAgreesWithHandWrittenFieldsAndAllocatesNothing(t *testing.T) {
	const members = 21
	for _, f := range []field{flame(32), grid("brusselator", 5, false), grid("combustion", 5, true)} {
		simd.Each(func(set simd.Set) {
			batch := f.compile().Batch(members)
			batch.Bind([]float64{1.3})
			dst, x := f.draw(members)
			if n := testing.AllocsPerRun(2, func() { batch.Run(dst, 0, 0, x, nil) }); n != 0 {
				t.Errorf("%s, %v: %v allocations", f.name, set, n)
			}
			u, got, want := make([]float64, f.states), make([]float64, f.states), make([]float64, f.states)
			for m := range members {
				for i := range u {
					u[i], got[i] = x[i*members+m], dst[i*members+m]
				}
				if f.loop(want, u, 1.3); !floats.EqualApprox(got, want, 1e-13) {
					t.Errorf("%s, %v, member %d: got %v, want %v", f.name, set, m, got, want)
				}
			}
		})
	}
}

// The scalar machine and the loop have each member's states side by side, as suits them.
func BenchmarkMembers(b *testing.B) {
	for _, f := range fields {
		p := f.compile()
		for _, members := range []int{20, 64} {
			dst, x := f.draw(members)
			measure := func(name string, run func()) {
				b.Run(fmt.Sprintf("%s/%d/%s", f.name, members, name), func(b *testing.B) {
					for b.Loop() {
						run()
					}
					b.ReportMetric(float64(b.Elapsed())/float64(b.N*len(x)), "ns/value")
				})
			}
			alone := p.Machine()
			alone.Bind([]float64{1.3})
			measure("scalar", func() {
				for k := 0; k < len(x); k += f.states {
					alone.Run(0, 0, x[k:], nil)
					alone.Store(dst[k:], 0, f.states)
				}
			})
			measure("loop", func() {
				for k := 0; k < len(x); k += f.states {
					f.loop(dst[k:], x[k:], 1.3)
				}
			})
			simd.Each(func(set simd.Set) {
				batch := p.Batch(members)
				batch.Bind([]float64{1.3})
				measure(set.String(), func() { batch.Run(dst, 0, 0, x, nil) })
			})
		}
	}
}
