package action

import (
	"context"

	"github.com/assim/assim/internal/base/pages"
	"github.com/assim/assim/internal/linalg/dense"
	"github.com/assim/assim/internal/linalg/tridiag"
)

// System is the gradient and the Hessian of the action at a point. The Hessian is
// block tridiagonal in the states and bordered by the parameters.
type System struct {
	Gradient []float64
	Matrix   tridiag.Matrix
	// Border holds the whole row of each parameter.
	Border [][]float64
	// DiagonalSlots gives the place of each entry (i, i) in a diagonal block.
	DiagonalSlots []int
	// Volumes, if the caller makes it, receives Σ log|det ∂(hu)/∂x1| over the intervals of each chunk.
	Volumes []float64

	d     *Discrete
	model Assembler
	data  *dataHessian
}

// Assembler fills in the model term of a System.
type Assembler interface {
	// Slot returns the place of entry (i, j) in a diagonal block.
	Slot(i, j int) int
	// Set overwrites the part that belongs to a chunk. Share is that of [System.Assemble].
	Set(w *Worker, at *Point, chunk int, share float64)
	// Join adds what the chunks give to each other's nodes and to the parameters.
	Join()
}

// NewSystem allocates the system for a mesh.
func NewSystem(d *Discrete) *System {
	nodes := len(d.Mesh.Times)
	s := &System{d: d, Gradient: pages.Floats(d.Size()), data: newDataHessian(d)}
	s.Matrix.Blocks, s.Matrix.Dim = nodes, d.Dim
	s.model = d.Defect.NewAssembler(s, s.data.entries())
	diagonal, link := len(s.Matrix.DiagonalPattern), len(s.Matrix.LinkPattern)
	s.data.place(diagonal, s.model)
	for i := range d.Dim {
		s.DiagonalSlots = append(s.DiagonalSlots, s.model.Slot(i, i))
	}
	// The last batch writes a whole set of lanes.
	s.Matrix.Diagonal = pages.Floats((nodes + dense.Lanes) * diagonal)[:nodes*diagonal]
	s.Matrix.Link = pages.Floats((nodes + dense.Lanes) * link)[:(nodes-1)*link]
	for range d.Params {
		s.Border = append(s.Border, pages.Floats(d.Size()))
	}
	return s
}

// Assemble computes the system at an evaluated point. The curvature of the model
// and the observer is multiplied by share: 1 gives the Hessian, 0 Gauss-Newton.
func (s *System) Assemble(ctx context.Context, at *Point, share float64) error {
	d := s.d
	d.Bind(at)
	err := d.EachChunk(ctx, func(w *Worker, index int, c Chunk) {
		s.model.Set(w, at, index, share)
		d.Tracking.Linearize(s.Gradient, w, at, c)
		s.data.add(s.Matrix.Diagonal, w, at, c, share)
		d.Tracking.EachBarrier(at, c, func(node, i int, weight float64) {
			s.Matrix.Diagonal[node*len(s.Matrix.DiagonalPattern)+s.DiagonalSlots[i]] += weight
		})
	})
	if err != nil {
		return err
	}
	s.model.Join()
	d.AddBackgroundGradient(s.Gradient, at)
	s.data.addBackground(s.Matrix.Diagonal, s.DiagonalSlots)
	for _, i := range d.Open {
		s.Matrix.Diagonal[s.DiagonalSlots[i]] += d.Anchor(i)
	}
	return nil
}
