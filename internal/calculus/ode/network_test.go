package ode

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// reaction turns one or two species into as many, by mass action. An absent one is -1.
type reaction struct {
	from, to [2]int
	rate     float64
}

// randomNetwork has rates over eight decades. Its parameters are their logarithms.
func randomNetwork(random *rand.Rand, n int) System {
	reactions := make([]reaction, n+random.IntN(n))
	system := System{Dim: n, Params: len(reactions)}
	width := n + len(reactions)
	for k := range reactions {
		r := reaction{[2]int{random.IntN(n), -1}, [2]int{random.IntN(n), -1}, math.Pow(10, 8*random.Float64()-2)}
		if random.IntN(2) == 0 {
			r.from[1], r.to[1] = random.IntN(n), random.IntN(n)
		}
		reactions[k] = r
	}
	for k := range n * width {
		system.Pattern = append(system.Pattern, [2]int{k / width, k % width})
	}
	system.Jacobian = func(dst, entries []float64, _ float64, x []float64) {
		clear(dst)
		clear(entries)
		for k, r := range reactions {
			a, b := x[r.from[0]], 1.0
			if r.from[1] >= 0 {
				b = x[r.from[1]]
			}
			for place, i := range [...]int{r.from[0], r.from[1], r.to[0], r.to[1]} {
				if i < 0 {
					continue
				}
				rate := r.rate * float64(place/2*2-1)
				// The conversion forbids fusing, so a reaction that changes nothing cancels exactly.
				flux := float64(rate * a * b)
				dst[i] += flux
				entries[i*width+n+k] += flux
				entries[i*width+r.from[0]] += rate * b
				if r.from[1] >= 0 {
					entries[i*width+r.from[1]] += rate * a
				}
			}
		}
	}
	unused := make([]float64, n*width)
	system.Field = func(dst []float64, s float64, x []float64) { system.Jacobian(dst, unused, s, x) }
	return system
}

func TestRandomNetworksConverge(t *testing.T) {
	for seed := range uint64(40) {
		random := rand.New(rand.NewPCG(seed, 1))
		n := 2 + random.IntN(6)
		system, start := randomNetwork(random, n), make([]float64, n)
		for i := range start {
			start[i] = random.Float64()
		}
		run := func(tolerance float64) (*Leg, int) {
			in, width := New(system), n+system.Params
			in.Settings.Tolerance = tolerance
			for i := range n {
				in.Settings.Floor[i] = 1e-3
			}
			leg := &Leg{Length: 1, X: slices.Clone(start), Columns: width, S: identity(n, width), Forced: true}
			for range 10 {
				if err := in.Advance(leg); err != nil {
					t.Fatalf("seed %d: %v", seed, err)
				}
			}
			return leg, in.Steps
		}
		got, steps := run(1e-6)
		want, _ := run(1e-9)
		var state, derivative float64
		for i := range n {
			state = max(state, math.Abs(got.X[i]-want.X[i])/max(1e-3, math.Abs(want.X[i])))
			for j := n; j < got.Columns; j++ {
				k := i*got.Columns + j
				derivative = max(derivative, math.Abs(got.S[k]-want.S[k])/max(1e-3, math.Abs(want.X[i]), math.Abs(want.S[k])))
			}
		}
		if !(state < 2e-5 && derivative < 1e-3 && steps < 1500) {
			t.Errorf("seed %d: errors %g and %g in %d steps", seed, state, derivative, steps)
		}
	}
}
