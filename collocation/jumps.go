package collocation

import (
	"math"
	"slices"
)

// A jump of the field at t lies inside a sliver: an interval a few rounding errors long,
// whose nodes have the slopes from before and after. The equations, their Jacobian and the
// dense output then need no special case.
const (
	// sliverShare is a sliver's length beside the largest |t|. It covers a breakpoint that
	// is up to four rounding errors from where the field switches.
	sliverShare = 0x1p-49
	// shortShare is the part of [a, b] below which an interval is short; see [equations.scale].
	shortShare = 1e-6
	// A short interval may add this share of the tolerance to the state, so a hundred may add up.
	shortAllowance = 0.01
)

// allowJumps sets the lengths that depend on the interval, and takes the declared breakpoints.
func (r *run) allowJumps() {
	mesh := r.current.mesh
	a, b := mesh[0], mesh[len(mesh)-1]
	r.sliver = sliverShare * max(math.Abs(a), math.Abs(b))
	r.planner.sliver, r.short = 2*r.sliver, max(shortShare*(b-a), 4*r.sliver)
	r.setTolerance(r.Tolerance)
	for _, t := range r.Breakpoints {
		if t >= a && t <= b {
			r.addJump(t)
		}
	}
	// An earlier solution brings the slivers of the jumps that it found.
	for k := 0; k < len(mesh)-1 && !r.FixedMesh; k++ {
		h := mesh[k+1] - mesh[k]
		if h <= 2*r.sliver && r.changeAcross(mesh[k]+h/2, r.row(r.current.x, k)) > r.Tolerance {
			r.addJump(mesh[k] + h/2)
		}
	}
	if len(r.jumps) > 0 {
		r.interpolate(r.trial, r.pin(mesh), r.current, nil)
		r.current, r.trial = r.trial, r.current
		r.factored = r.factored && slices.Equal(r.current.mesh, mesh)
		fillNaN(r.current.slopes)
	}
}

func (r *run) setTolerance(tolerance float64) {
	// Newton's share of the allowance must stay above the rounding of the state.
	const rounding = 0x1p-44
	r.Tolerance, r.allowance = tolerance, max(shortAllowance, rounding/tolerance)
}

func (r *run) addJump(t float64) {
	at, _ := slices.BinarySearch(r.jumps, t-r.sliver/2)
	if at == len(r.jumps) || r.jumps[at] > t+r.sliver/2 {
		r.jumps = slices.Insert(r.jumps, at, t)
	}
}

// findJump looks between two times for a jump of the field in t, by bisection at the fixed
// state z. A smooth field's change halves with the interval, so that ends the search soon.
func (r *run) findJump(from, to float64, z []float64) {
	const persists = 0.75
	n := r.Dim
	before, middle, after := r.probes[:n], r.probes[n:2*n], r.probes[2*n:3*n]
	r.Field(before, from, z, r.current.params)
	r.Field(after, to, z, r.current.params)
	change := relativeChange(before, after)
	for change > r.Tolerance {
		t := from + (to-from)/2
		if to-from <= r.sliver/2 {
			r.addJump(t)
			return
		}
		r.Field(middle, t, z, r.current.params)
		early, late := relativeChange(before, middle), relativeChange(middle, after)
		if !(max(early, late) > persists*change) {
			// The middle may be the jump itself, with a value in between, as sign(0) is.
			if r.changeAcross(t, z) > change/2 {
				r.addJump(t)
			}
			return
		}
		if early > late {
			to, after, middle, change = t, middle, after, early
		} else {
			from, before, middle, change = t, middle, before, late
		}
	}
}

// changeAcross is that of the field over a sliver at t.
func (r *run) changeAcross(t float64, z []float64) float64 {
	mesh, s := r.current.mesh, &r.scratch[0]
	r.Field(s.f, max(t-r.sliver/2, mesh[0]), z, r.current.params)
	r.Field(s.z, min(t+r.sliver/2, mesh[len(mesh)-1]), z, r.current.params)
	return relativeChange(s.f, s.z)
}

func relativeChange(a, b []float64) float64 {
	largest := 0.0
	for i, v := range a {
		largest = max(largest, math.Abs(v-b[i])/(1+max(math.Abs(v), math.Abs(b[i]))))
	}
	return largest
}

// pin returns the mesh with a sliver at each jump. Unless the mesh is fixed, a node that is
// much nearer to a jump than to its own neighbours gives way.
func (r *run) pin(mesh []float64) []float64 {
	const crowded = 0.1
	if len(r.jumps) == 0 {
		return mesh
	}
	last, half := len(mesh)-1, r.sliver/2
	pinned := append(make([]float64, 0, len(mesh)+2*len(r.jumps)), mesh[0])
	add := func(t float64) {
		if t-pinned[len(pinned)-1] > half*0.75 && mesh[last]-t > half*0.75 {
			pinned = append(pinned, t)
		}
	}
	next := 0
	for k := 1; k <= last; k++ {
		for ; next < len(r.jumps) && r.jumps[next] <= mesh[k]; next++ {
			add(r.jumps[next] - half)
			add(r.jumps[next] + half)
		}
		if k == last {
			break
		}
		room := r.sliver
		if !r.FixedMesh {
			room = max(room, crowded*min(mesh[k]-mesh[k-1], mesh[k+1]-mesh[k]))
		}
		if (next == 0 || mesh[k]-r.jumps[next-1] > room) && (next == len(r.jumps) || r.jumps[next]-mesh[k] > room) {
			pinned = append(pinned, mesh[k])
		}
	}
	return append(pinned, mesh[last])
}
