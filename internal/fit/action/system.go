package action

import (
	"context"

	"github.com/assim/assim/internal/fit/hessian"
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

	d        *Discrete
	plan     *hessian.Plan
	data     *dataHessian
	bends    []bend
	builders []*builder
	seams    []seam
}

// bend says where an entry of the model's curvature goes: into a slot of a
// diagonal block, or into the row of a parameter.
type bend struct{ slot, param, other int }

// seam is a chunk's share of what belongs to the next chunk's first node, or to
// all chunks. Seams are added in order once the chunks are done.
type seam struct {
	// gradient and each row of border cover one node and the parameters.
	gradient, border, diagonal []float64
}

// NewSystem allocates the system for a mesh.
func NewSystem(d *Discrete) *System {
	dim, params, nodes := d.Dim, len(d.Params), len(d.Mesh.Times)
	s := &System{d: d, Gradient: make([]float64, d.Size()), data: newDataHessian(d)}
	shape := hessian.Shape{
		Dim: dim, Params: params, Jacobian: d.Field.Pattern(), Curvature: d.Field.CurvaturePattern(),
		Coupled: d.Q.Full != nil, Extra: s.data.entries(),
	}
	s.plan = hessian.NewPlan(shape)
	s.data.place(s.plan)
	for _, at := range shape.Curvature {
		i, j := min(at[0], at[1]), max(at[0], at[1])
		if j < dim {
			s.bends = append(s.bends, bend{slot: s.plan.Slot(i, j), param: -1})
		} else {
			s.bends = append(s.bends, bend{param: j - dim, other: i})
		}
	}
	for i := range dim {
		s.DiagonalSlots = append(s.DiagonalSlots, s.plan.Slot(i, i))
	}
	// The last batch writes a whole set of lanes.
	diagonal, link := len(s.plan.Diagonal), len(s.plan.Link)
	s.Matrix = tridiag.Matrix{
		Blocks: nodes, Dim: dim, DiagonalPattern: s.plan.Diagonal, LinkPattern: s.plan.Link,
		Diagonal: make([]float64, nodes*diagonal, (nodes+dense.Lanes)*diagonal),
		Link:     make([]float64, (nodes-1)*link, (nodes+dense.Lanes)*link),
	}
	for range params {
		s.Border = append(s.Border, make([]float64, d.Size()))
	}
	for _, w := range d.Workers {
		s.builders = append(s.builders, newBuilder(s, w))
	}
	for range d.Chunks {
		s.seams = append(s.seams, seam{
			gradient: make([]float64, dim+params), border: make([]float64, params*(dim+params)), diagonal: make([]float64, diagonal),
		})
	}
	return s
}

// Assemble computes the system at an evaluated point. The curvature of the model
// and the observer is multiplied by share: 1 gives the Hessian, 0 Gauss-Newton.
func (s *System) Assemble(ctx context.Context, at *Point, share float64) error {
	d := s.d
	d.Bind(at)
	err := d.EachChunk(ctx, func(w *Worker, index int, c Chunk) {
		b, seam := s.builders[w.Index], &s.seams[index]
		b.differentiate(at, c, seam)
		b.assemble(at, c, seam, share)
		d.Tracking.Linearize(s.Gradient, w, at, c)
		s.data.add(s.Matrix.Diagonal, w, at, c, share)
	})
	if err != nil {
		return err
	}
	s.joinSeams()
	d.AddBackgroundGradient(s.Gradient, at)
	s.data.addBackground(s.Matrix.Diagonal)
	return nil
}

func (s *System) joinSeams() {
	d, dim, size := s.d, s.d.Dim, len(s.plan.Diagonal)
	last := len(d.Mesh.Steps)
	for _, whole := range s.Border {
		clear(whole[last*dim:])
	}
	clear(d.ParamsOf(s.Gradient))
	join := func(whole, part []float64, node int) {
		for i, v := range part[:dim] {
			whole[node*dim+i] += v
		}
		for p, v := range part[dim:] {
			d.ParamsOf(whole)[p] += v
		}
	}
	for index, c := range d.Chunks {
		seam := &s.seams[index]
		join(s.Gradient, seam.gradient, c.End)
		for p, whole := range s.Border {
			join(whole, row(seam.border, p, len(seam.gradient)), c.End)
		}
		dense.Axpy(1, seam.diagonal, row(s.Matrix.Diagonal, c.End, size))
	}
}
