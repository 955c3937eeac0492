package staircase

import (
	"context"

	"github.com/assim/assim/internal/linalg/dense"
)

// Green gives the blocks G(k, l) = ∂z_k/∂b_l of the inverse, where b_l is the
// right-hand side of interval l, without forming it.
//
// Away from its source a response solves the homogeneous equations and meets the
// conditions of the end on its side. So at each node it lies in one of two
// subspaces, and a few coordinates describe it. With the [Interval] of each index,
//
//	k ≤ l:  G(k, l) = Left.Basis[k] · Left.Transfer[k] ··· Left.Transfer[l-1] · Left.Source[l]
//	k > l:  G(k, l) = Right.Basis[k-1] · Right.Transfer[k-1] ··· Right.Transfer[l+1] · Right.Source[l]
//
// A sum over l of G(k, l)·M_l·φ^|k-l| is therefore one recursion in each direction,
// s ← φ·Transfer·s + Source·M. Both run the way that the responses decay.
type Green struct {
	*Factor
	// carried holds the reduced conditions of each end on the near node of each step.
	carried [2][]echelon
}

// Branch is the part of the Green's function on one side of an interval. Its
// number of coordinates, c, is the width less the number of conditions at that end.
type Branch struct {
	// Basis (width×c) turns coordinates into the state at the interval's node on this side.
	Basis dense.Matrix
	// Source (c×width) gives those coordinates for a right-hand side in this interval.
	Source dense.Matrix
	// Transfer (c×c) gives them from the coordinates at the interval's other node,
	// for a right-hand side beyond it.
	Transfer dense.Matrix
}

// Interval holds the two branches of one interval, and the storage to compute
// them. Its zero value is ready for [Green.At].
type Interval struct {
	Left, Right Branch

	work    scratch
	coupled echelon
	sources []float64
}

// GreenBytes bounds what [Factor.Green] allocates.
func (f *Factor) GreenBytes() float64 {
	w := float64(f.Width)
	const echelonBytes = 72
	return float64(f.Intervals+2) * (8*w*w + 8*w + 2*echelonBytes)
}

// Green carries the conditions of each end on to the other. It is valid until the
// next Factorize, and fails as that does.
func (f *Factor) Green(ctx context.Context) (*Green, error) {
	g := &Green{Factor: f}
	var failures [2]error
	f.bothEnds(func(s sweep) { g.carried[s.near], failures[s.near] = s.complete(ctx) })
	if failures[Left] != nil {
		return nil, failures[Left]
	}
	if failures[Right] != nil {
		return nil, failures[Right]
	}
	return g, nil
}

// complete returns the conditions on every node, using those that the factor has.
func (s sweep) complete(ctx context.Context) ([]echelon, error) {
	w, m := s.Width, s.conditions.Rows
	all := make([]echelon, s.Intervals+1)
	known := 0
	for ; w > Narrow && known < s.steps; known++ {
		all[known], _ = s.slot(s.interval(known))
	}
	values, order := make([]float64, (len(all)-known)*m*w), make([]int32, (len(all)-known)*w)
	link, work := echelon{shaped(make([]float64, w*w), w-m, w), make([]int32, w)}, newScratch(w*w)
	for step := known; step < len(all); step++ {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		all[step] = echelon{shaped(values[(step-known)*m*w:], m, w), order[(step-known)*w:][:w]}
		if step == 0 {
			copyRows(all[0].Data, w, s.conditions)
		} else if !s.cross(all[step].Data, s.interval(step-1), &all[step-1], &link, work) {
			return nil, ErrPivot
		}
		if !all[step].reduce(w) {
			return nil, ErrPivot
		}
	}
	return all, nil
}

// conditionsAt returns the conditions that one end puts on node k.
func (g *Green) conditionsAt(end Side, k int) *echelon {
	if end == Right {
		k = g.Intervals - k
	}
	return &g.carried[end][k]
}

// At computes the branches of interval l in dst, which serves one Green only. Calls
// with different dst may overlap. It fails with ErrPivot.
func (g *Green) At(dst *Interval, l int) error {
	w := g.Width
	if dst.sources == nil {
		dst.allocate(w, g.Last.Rows)
	}
	branches := [2]*Branch{&dst.Left, &dst.Right}

	// The interval's equations couple the two sets of coordinates through the matrix
	// [A·Left.Basis, B·Right.Basis]. Its inverse holds the sources, and comes from
	// reducing it beside the identity.
	coupled, column := &dst.coupled, 0
	clear(coupled.Data)
	for i := range w {
		coupled.Data[i*coupled.Stride+w+i] = 1
	}
	for side, branch := range branches {
		g.conditionsAt(Side(side), l+side).null(branch.Basis.Data)
		copyRows(coupled.Data[column:], coupled.Stride, g.times(l, Side(side), false, branch.Basis, dst.work))
		column += branch.Basis.Cols
	}
	if !coupled.reduce(w) {
		return ErrPivot
	}
	for i, at := range coupled.order[:w] {
		copy(dst.sources[int(at)*w:], row(coupled.Matrix, i)[w:])
	}

	// A state at the other node acts on this side as a right-hand side does.
	for side, branch := range branches {
		if other := Side(side).other(); branch.Basis.Cols > 0 {
			beyond := g.conditionsAt(Side(side), l+int(other)).null(dst.work[0])
			dense.Gemm(false, false, -1, branch.Source, g.times(l, other, false, beyond, dst.work), 0, branch.Transfer)
		}
	}
	return nil
}

func (v *Interval) allocate(w, left int) {
	v.work, v.sources = newScratch(w*w), make([]float64, w*w)
	v.coupled = echelon{shaped(make([]float64, 2*w*w), w, 2*w), make([]int32, 2*w)}
	branch := func(c int, source []float64) Branch {
		return Branch{shaped(make([]float64, w*c), w, c), shaped(source, c, w), shaped(make([]float64, c*c), c, c)}
	}
	v.Left, v.Right = branch(left, v.sources), branch(w-left, v.sources[left*w:])
}
