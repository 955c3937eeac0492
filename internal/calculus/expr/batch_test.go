package expr

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/assim/assim/internal/linalg/lanes"
	"github.com/assim/assim/internal/linalg/simd"
)

// The outputs include derivatives, which bring the operations that text cannot write.
func TestBatchEqualsTheMachineBitForBit(t *testing.T) {
	special := []float64{0, math.Copysign(0, -1), 1, -1, math.Inf(1), math.NaN(), 5e-324}
	var seen [opCount]bool
	for seed := range 210 {
		m := &maker{Graph: NewGraph(), Rand: rand.New(rand.NewPCG(7, uint64(seed)))}
		z := make([]float64, states+params+1)
		for j := range z {
			z[j] = 0.3 + m.Float64()
		}
		outputs := []Node{m.leaf().node}
		for range 4 {
			outputs = append(outputs, m.random(5, z).node)
		}
		_, entries := m.Jacobian(outputs, State|Param, states)
		outputs = append(append(outputs, entries...), outputs[1])
		p, members := m.Compile(outputs), 1+seed%70+seed/200*100
		for _, i := range p.body {
			seen[i.op] = true
		}
		x := make([]float64, states*members)
		for k := range x {
			if x[k] = 0.5 + m.NormFloat64(); m.IntN(8) == 0 {
				x[k] = special[m.IntN(len(special))]
			}
		}
		simd.Each(func(set simd.Set) {
			batch, alone := p.Batch(members), p.Machine()
			got, want := make([]float64, len(outputs)*members), make([]float64, len(outputs))
			for _, time := range []float64{0.4, 1.2} {
				values := []float64{z[states] * time, z[states+1]}
				batch.Bind(values)
				alone.Bind(values)
				batch.Run(got, time, time, x, nil)
				for member := range members {
					alone.Run(time, time, []float64{x[member], x[members+member], x[2*members+member]}, nil)
					alone.Store(want, 0, len(want))
					for i, w := range want {
						g := got[i*members+member]
						if math.Float64bits(g) != math.Float64bits(w) && (!math.IsNaN(g) || !math.IsNaN(w)) {
							t.Fatalf("%v, seed %d, member %d, output %d: got %v, want %v", set, seed, member, i, g, w)
						}
					}
				}
			}
		})
	}
	for op := mulAdd; op < stop; op++ {
		if !seen[op] {
			t.Errorf("no program has operation %d", op)
		}
	}
}

func TestScratchRowsDoNotGrowWithTheField(t *testing.T) {
	const cells, few = 300, 16
	g := NewGraph()
	u := func(i int) Node { return g.Var(State, (i+cells)%cells) }
	flux := func(i int) Node { return g.Apply(Mul, u(i), g.Apply(Sub, u(i+1), u(i))) }
	outputs, total := make([]Node, 2*cells), Zero
	for i := range cells {
		v := g.Var(State, cells+i)
		reaction := g.Apply(Div, u(i), g.Apply(Add, v, u(i)))
		outputs[i] = g.Apply(Sub, g.Apply(Sub, flux(i), flux(i-1)), reaction)
		outputs[cells+i] = g.Apply(Sub, reaction, v)
		total = g.Apply(Add, total, g.Apply(Mul, v, g.Apply(Add, v, one)))
	}
	p := g.Compile(append(outputs, total))
	code, _ := p.formulas().lower(p.outputs)
	for _, i := range code {
		if i.Space == lanes.Scratch && i.Index >= few {
			t.Fatalf("the code uses scratch row %d", i.Index)
		}
	}
}

// The doses are enough for a stepwise part, which must follow the side, the steady input and the parameters.
func TestBatchFollowsWhatItsMembersShare(t *testing.T) {
	g := NewGraph()
	op, time, x := g.Apply, g.Var(Time, 0), g.Var(State, 0)
	doses := Zero
	for k := range 12 {
		doses = op(Add, doses, op(Mul, op(Less, g.Const(float64(k)), time), op(Add, g.Var(SteadyInput, 1), g.Var(Param, 0))))
	}
	forcing := op(Mul, g.Var(Input, 0), op(Sin, time, Zero))
	outputs := []Node{op(Sub, doses, op(Mod, x, g.Const(0.3))), op(Mul, forcing, op(Sign, x, Zero)), doses}
	for _, outputs := range [][]Node{outputs, outputs[2:], nil} {
		p := g.Compile(outputs)
		if len(outputs) > 0 && p.stepwise == nil {
			t.Fatal("the program has no stepwise part")
		}
		for _, xs := range [][]float64{nil, {0.4}, {-1, 0, 0.2, 0.5, 3, -0.7, 8, 1.1, -2}} {
			batch, got, want := p.Batch(len(xs)), make([]float64, len(outputs)*len(xs)), make([]float64, len(outputs))
			for _, values := range [][]float64{{1}, {2}} {
				batch.Bind(values)
				for _, at := range [][]float64{{2.5, 1, 1}, {2.5, 3, 1}, {2.5, 3, 4}, {6.5, 3, 4}, {2.5, 1, 1}} {
					batch.Run(got, at[0]+0.1, at[0], xs, at[1:])
					for m := range xs {
						alone := p.Machine()
						alone.Bind(values)
						alone.Run(at[0]+0.1, at[0], xs[m:], at[1:])
						alone.Store(want, 0, len(want))
						for i := range want {
							if got[i*len(xs)+m] != want[i] {
								t.Errorf("at %v, member %d, output %d: got %v, want %v", at, m, i, got[i*len(xs)+m], want[i])
							}
						}
					}
				}
			}
		}
	}
}
