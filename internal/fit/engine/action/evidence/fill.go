package evidence

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/fit/engine/action/problem"
)

// fill returns a path on a mesh through the states at the samples. Each leg takes its shape from a nearby
// path, or else from the equations, and is then tilted to meet both ends.
func (x *experiment) fill(near finePath, states []float64) []float64 {
	// These are distances in sizes: that of a path that is near, and that of a solution that has run away.
	const nearby, astray = 0.5, 10
	n, mesh := len(x.sizes), near.mesh
	within := func(a, b []float64, distance float64) bool {
		for i, size := range x.sizes {
			if !(math.Abs(a[i]-b[i]) < distance*size) {
				return false
			}
		}
		return true
	}
	filled := make([]float64, len(mesh.Times)*n)
	for k, to := range mesh.Nodes[1:] {
		from, first, last := mesh.Nodes[k], row(states, k, n), row(states, k+1, n)
		leg := filled[from*n : (to+1)*n]
		startsNear := near.states != nil && within(row(near.states, from, n), first, nearby)
		if startsNear && within(row(near.states, to, n), last, nearby) {
			copy(leg, near.states[from*n:])
		} else if x.shoot(leg, mesh, from, first); !within(row(leg, to-from, n), last, astray) {
			clear(leg)
		}
		early := floats.SubTo(make([]float64, n), first, leg[:n])
		late := floats.SubTo(make([]float64, n), last, row(leg, to-from, n))
		for node := from; node <= to; node++ {
			share := (mesh.Times[node] - mesh.Times[from]) / (mesh.Times[to] - mesh.Times[from])
			floats.AddScaled(row(filled, node, n), 1-share, early)
			floats.AddScaled(row(filled, node, n), share, late)
		}
	}
	return filled
}

// shoot fills the nodes of a leg from its first state, by the midpoint rule.
func (x *experiment) shoot(leg []float64, mesh *problem.Mesh, from int, first []float64) {
	n, field := len(first), x.workspace().Workers[0].Field.Eval
	slope, middle := slices.Clone(first), slices.Clone(first)
	copy(leg, first)
	for k := range len(leg)/n - 1 {
		t, h, here := mesh.Times[from+k], mesh.Steps[from+k], row(leg, k, n)
		field(slope, t, here)
		field(slope, t+h/2, floats.AddScaledTo(middle, here, h/2, slope))
		floats.AddScaledTo(row(leg, k+1, n), here, h, slope)
	}
}
