package collocation

import (
	"slices"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/internal/calculus/lobatto"
	"github.com/assim/assim/internal/linalg/staircase"
)

// storage is the memory of a run that grows with the mesh. No run reads what another left in it.
type storage struct {
	current, trial   *iterate
	start            iterate // where Newton last set out
	step, correction []float64
	residuals        []float64 // of each interval
	witnesses        []float64 // times at which survey checks the residual
	probes           []float64 // scratch for a few states
	planner          planner
	jacobian         *lobatto.Jacobian
	work             lobatto.Work
}

// spareStorage serves one small solve after another. Allocating for each mesh, and collecting
// that again, would take as long as the arithmetic.
var spareStorage = sync.Pool{New: func() any { return newStorage() }}

func newStorage() *storage {
	return &storage{current: new(iterate), trial: new(iterate), jacobian: new(lobatto.Jacobian)}
}

// solution ends the run. A small one is copied out of the storage, which is then spare; a large
// one keeps what it needs, so that memory is not held twice.
func (r *run) solution(solved bool) *Solution {
	const smallValues = 1 << 16 // in the derivatives at the nodes, which makes some 5 MB in all
	it, jacobian, width := r.current, r.jacobian, r.Dim+r.params
	nodes := len(it.mesh)
	mesh, states, slopes := it.mesh, it.x[:nodes*r.Dim], it.slopes
	s := &Solution{
		Residual: r.residual, Error: r.globalError, Condition: r.condition, Breakpoints: r.jumps,
		Iterations: r.iterations, nonlinear: r.nonlinear,
	}
	if width <= staircase.Narrow && max(cap(it.mesh), cap(r.trial.mesh))*width*width <= smallValues {
		mesh, states, slopes = slices.Clone(mesh), slices.Clone(states), slices.Clone(slopes)
		switch {
		case r.recycled:
			r.jacobian = new(lobatto.Jacobian)
		case solved:
			jacobian = jacobian.Clone()
		}
		defer spareStorage.Put(r.storage)
	}
	s.Solution = bvp.Solution{
		Mesh: mesh, States: mat.NewDense(nodes, r.Dim, states), Slopes: mat.NewDense(nodes, r.Dim, slopes),
		Params: append([]float64(nil), it.params...),
	}
	if solved {
		s.Jacobian = &Jacobian{factored: jacobian, atOrigin: r.atOrigin}
	}
	return s
}
