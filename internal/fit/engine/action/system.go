package action

import (
	"context"
	"math"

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
	// SetGradient and JoinGradient do the same for the gradient alone.
	SetGradient(w *Worker, at *Point, chunk int)
	JoinGradient()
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

// Differentiate computes the gradient alone at an evaluated point. The matrix and its border stay as they are.
func (s *System) Differentiate(ctx context.Context, at *Point) error {
	d := s.d
	d.Bind(at)
	err := d.EachChunk(ctx, func(w *Worker, index int, c Chunk) {
		s.model.SetGradient(w, at, index)
		d.Tracking.Linearize(s.Gradient, w, at, c)
	})
	if err != nil {
		return err
	}
	s.model.JoinGradient()
	d.AddBackgroundGradient(s.Gradient, at)
	return nil
}

// Assemble computes the system at an evaluated point. The curvature of the model
// and the observer is multiplied by share: 1 gives the Hessian, 0 Gauss-Newton.
func (s *System) Assemble(ctx context.Context, at *Point, share float64) error {
	d := s.d
	d.Bind(at)
	err := d.EachChunk(ctx, func(w *Worker, index int, c Chunk) {
		s.model.Set(w, at, index, share)
		d.Tracking.Linearize(s.Gradient, w, at, c)
		s.addData(w, at, c, 1, share)
	})
	if err != nil {
		return err
	}
	s.model.Join()
	d.AddBackgroundGradient(s.Gradient, at)
	s.data.addBackground(s.Matrix.Diagonal, s.DiagonalSlots, d.DataWeight)
	for _, i := range d.Open {
		s.Matrix.Diagonal[s.DiagonalSlots[i]] += d.Anchor(i)
	}
	return nil
}

// Reweigh is Assemble with a share of 1, for a system that was assembled at the same point with another logit.
// Only the data's part of the Hessian has to change.
func (s *System) Reweigh(ctx context.Context, at *Point, oldLogit float64) error {
	d := s.d
	if err := s.Differentiate(ctx, at); err != nil {
		return err
	}
	missing := -math.Expm1(oldLogit - d.Weights.Logit)
	s.data.addBackground(s.Matrix.Diagonal, s.DiagonalSlots, missing*d.DataWeight)
	return d.EachChunk(ctx, func(w *Worker, _ int, c Chunk) { s.addData(w, at, c, missing, 1) })
}

// addData adds a multiple of what a chunk's samples and barriers give to the diagonal blocks.
func (s *System) addData(w *Worker, at *Point, c Chunk, multiple, share float64) {
	s.data.add(s.Matrix.Diagonal, w, at, c, multiple*s.d.DataWeight, multiple*share)
	s.d.Tracking.EachBarrier(at, c, func(node, i int, weight float64) {
		s.Matrix.Diagonal[node*len(s.Matrix.DiagonalPattern)+s.DiagonalSlots[i]] += multiple * weight
	})
}
