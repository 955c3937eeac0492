package expr

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestRewrittenProgramsAgainstTheMachine(t *testing.T) {
	const members, rows = 9, states + 2
	divisions := 0
	for seed := range 100 {
		m := &maker{Graph: NewGraph(), Rand: rand.New(rand.NewPCG(8, uint64(seed)))}
		z := make([]float64, states+params+1)
		for j := range z {
			z[j] = 0.3 + m.Float64()
		}
		p := m.Compile([]Node{m.random(5, z).node, m.random(5, z).node})
		divisions += len(p.WithReciprocals().body) - len(p.body)
		// Each member has states of its own near z, and then a time and a side.
		x := make([]float64, rows*members)
		for k := range x {
			if x[k] = z[states+params]; k < states*members {
				x[k] = z[k/members] * (1 + 1e-3*m.Float64())
			}
		}
		for name, program := range map[string]*Program{"reciprocals": p.WithReciprocals(), "apart": p.Apart(states, 0)} {
			batch, alone, got, want := program.Batch(members), p.Machine(), make([]float64, 2*members), make([]float64, 2)
			batch.Bind(z[states:])
			alone.Bind(z[states:])
			time := z[states+params]
			if name == "apart" {
				time = math.NaN() // it must read the members' own
			}
			batch.Run(got, time, time, x, nil)
			for k := range members {
				alone.Run(z[states+params], z[states+params], []float64{x[k], x[members+k], x[2*members+k]}, nil)
				alone.Store(want, 0, len(want))
				for i, w := range want {
					if g := got[i*members+k]; !(math.Abs(g-w) <= 1e-10*(1+math.Abs(w))) && !math.IsNaN(w) && g != w {
						t.Fatalf("%s, seed %d: got %v, want %v", name, seed, g, w)
					}
				}
			}
		}
	}
	if divisions == 0 {
		t.Error("no program had a shared divisor")
	}
}
