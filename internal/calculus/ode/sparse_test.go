package ode

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// pruned returns a system with only the entries that are not zero at x.
func pruned(system System, x []float64) System {
	all, lean := make([]float64, len(system.Pattern)), system
	system.Jacobian(make([]float64, len(x)), all, 0, x)
	var kept []int
	lean.Pattern = nil
	for k, v := range all {
		if v != 0 {
			kept, lean.Pattern = append(kept, k), append(lean.Pattern, system.Pattern[k])
		}
	}
	lean.Jacobian = func(dst, entries []float64, s float64, x []float64) {
		system.Jacobian(dst, all, s, x)
		for k, from := range kept {
			entries[k] = all[from]
		}
	}
	return lean
}

// The reference has dense factors with pivoting, and forms the derivative of each step.
func TestSparseNetworksMatchDenseOnes(t *testing.T) {
	for seed := range uint64(8) {
		random := rand.New(rand.NewPCG(seed, 2))
		n := 12 + random.IntN(8)
		full, start := randomNetwork(random, n), make([]float64, n)
		for i := range start {
			start[i] = random.Float64()
		}
		run := func(system System, tolerance float64, sizes []float64) (*Leg, *Integrator) {
			in := New(system)
			in.Settings.Tolerance, in.Settings.Floor = tolerance, slices.Repeat([]float64{1e-3}, n)
			leg := &Leg{Length: 1, X: slices.Clone(start), Columns: full.Params, Forced: true, Sizes: sizes}
			leg.S = make([]float64, n*full.Params)
			for range 3 {
				if err := in.Advance(leg); err != nil {
					t.Fatalf("seed %d: %v", seed, err)
				}
			}
			return leg, in
		}
		want, _ := run(full, 1e-7, nil)
		ones := slices.Repeat([]float64{1}, full.Params)
		for way, c := range []struct {
			system System
			sizes  []float64
		}{{pruned(full, start), nil}, {pruned(full, start), ones}, {full, ones}} {
			got, in := run(c.system, 1e-6, c.sizes)
			var state, derivative float64
			for k, v := range want.S {
				size := max(1e-3, math.Abs(want.X[k/want.Columns]))
				state = max(state, math.Abs(got.X[k/want.Columns]-want.X[k/want.Columns])/size)
				derivative = max(derivative, math.Abs(got.S[k]-v)/max(size, math.Abs(v)))
			}
			isSparse := in.algebra.pattern != nil
			if !(state < 2e-5 && derivative < 1e-3 && in.Steps < 1500) || isSparse != (way < 2) {
				t.Errorf("seed %d, way %d: errors %g and %g in %d steps, sparse %v",
					seed, way, state, derivative, in.Steps, isSparse)
			}
		}
	}
}
