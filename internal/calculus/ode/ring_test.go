package ode

import (
	"fmt"
	"math"
	"testing"
)

// ring is Lorenz '96 with its forcing as a parameter, and a decay of the given rate in every second state.
func ring(n int, rate float64) System {
	system := System{Dim: n, Params: 1}
	neighbours := make([][3]int, n)
	for i := range n {
		neighbours[i] = [3]int{(i + 2*n - 2) % n, (i + n - 1) % n, (i + 1) % n}
		for _, j := range [...]int{neighbours[i][0], neighbours[i][1], neighbours[i][2], i, n} {
			system.Pattern = append(system.Pattern, [2]int{i, j})
		}
	}
	decay := [2]float64{1, rate}
	system.Field = func(dst []float64, _ float64, x []float64) {
		for i, k := range neighbours {
			dst[i] = (x[k[2]]-x[k[0]])*x[k[1]] + decay[i&1]*(2-x[i])
		}
	}
	system.Jacobian = func(dst, entries []float64, s float64, x []float64) {
		system.Field(dst, s, x)
		for i, k := range neighbours {
			e := entries[5*i:][:5]
			e[0], e[1], e[2], e[3], e[4] = -x[k[1]], x[k[2]]-x[k[0]], x[k[1]], -decay[i&1], decay[i&1]
		}
	}
	return system
}

// ringLeg returns a function that crosses one short leg of a ring, as a fit would.
func ringLeg(n int, rate float64, noisy bool) (*Integrator, func() error) {
	in := New(ring(n, rate))
	start, unit := make([]float64, n), identity(n, n+1)
	for i := range start {
		start[i] = 2 + float64(1-i&1)*math.Sin(float64(i+1))
	}
	leg := Leg{Length: 0.02, X: make([]float64, n), Columns: n + 1, S: identity(n, n+1), Forced: true}
	leg.C = make([]float64, n*n)
	for i := 0; i < n && noisy; i++ {
		leg.Sources = append(leg.Sources, unit[i*(n+1):][:n])
		leg.Groups = []int{i + 1}
	}
	return in, func() error {
		copy(leg.X, start)
		copy(leg.S, unit)
		clear(leg.C)
		return in.Advance(&leg)
	}
}

func BenchmarkLeg(b *testing.B) {
	for _, rate := range []float64{1, 1e6} {
		for _, noisy := range []bool{false, true} {
			for _, n := range []int{2, 4, 8, 16, 40} {
				b.Run(fmt.Sprintf("rate=%g/noisy=%v/%d", rate, noisy, n), func(b *testing.B) {
					in, advance := ringLeg(n, rate, noisy)
					for b.Loop() {
						if err := advance(); err != nil {
							b.Fatal(err)
						}
					}
					b.ReportMetric(float64(in.Steps)/float64(b.N), "steps")
				})
			}
		}
	}
}

func TestShortLegsAllocateNothingAndRemember(t *testing.T) {
	for _, rate := range []float64{1, 1e6} {
		for _, n := range []int{2, 8, 40} {
			in, advance := ringLeg(n, rate, rate == 1)
			run := func() {
				in.Steps = 0
				if err := advance(); err != nil {
					t.Fatal(err)
				}
			}
			run()
			if allocations := testing.AllocsPerRun(3, run); allocations > 0 || in.Steps > 4 || in.Stiff() != (rate > 1) {
				t.Errorf("%d states at rate %g: %g allocations, %d steps, stiff %v", n, rate, allocations, in.Steps, in.Stiff())
			}
		}
	}
}
