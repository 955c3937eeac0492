package action

import (
	"github.com/assim/assim/internal/fit/hessian"
	"github.com/assim/assim/internal/linalg/dense"
	"github.com/assim/assim/internal/linalg/fused"
)

// builder computes the model term's part of a System, one chunk at a time.
//
// With w = hQu and a = Jmᵀw, an interval adds -w/h - a/3 - J0ᵀ(w/6 + ha/12) to the
// gradient at its start and w/h - a/3 - J1ᵀ(w/6 - ha/12) at its end. The terms in
// brackets, summed at a node, also weigh the curvature of f there.
type builder struct {
	*System
	worker    *Worker
	assembler hessian.Assembler
	batch     hessian.Batch
	// multipliers holds the negated brackets at each node of the chunk.
	multipliers, gradient []float64
	adjoint               []float64 // a, for each interval
	weights               []float64
	nodeCurvature         []float64
}

func newBuilder(s *System, w *Worker) *builder {
	size, dim, plan := s.d.chunkSize, s.d.Dim, s.plan
	return &builder{
		System: s, worker: w, assembler: plan.NewAssembler(),
		batch: hessian.Batch{
			NodeJacobian: Scratch((size + 1) * len(plan.Jacobian)), MidJacobian: Scratch(size * len(plan.Jacobian)),
			MidCurvature: Scratch(size * len(plan.Curvature)),
			Right:        Scratch(size * len(plan.Diagonal)), Border: Scratch(size * plan.Params * plan.Local()),
		},
		multipliers: Scratch((size + 1) * dim), gradient: Scratch((size + 1) * dim), adjoint: Scratch(size * dim),
		weights: Scratch(size * dim), nodeCurvature: Scratch((size + 1) * len(plan.Curvature)),
	}
}

// differentiate takes the chunk's Jacobians and sets its part of the gradient.
func (b *builder) differentiate(at *Point, c Chunk, seam *seam) {
	dim, entries, jacobian := b.d.Dim, len(b.plan.Jacobian), b.worker.Field.Jacobian
	times, steps := b.d.Mesh.Times[c.First:c.End+1], b.d.Mesh.Steps[c.First:c.End]
	b.d.Exclusive(func() {
		evaluateRows(jacobian, b.batch.NodeJacobian, entries, times, nil, at.Unknowns[c.First*dim:], dim)
		evaluateRows(jacobian, b.batch.MidJacobian, entries, times, steps, at.Mid[c.First*dim:], dim)
	})

	size := len(steps) * dim
	costate, adjoint := at.Costate[c.First*dim:][:size], b.adjoint[:size]
	gradient, multipliers, params := b.gradient[:size+dim], b.multipliers[:size+dim], seam.gradient[dim:]
	clear(adjoint)
	clear(params)
	b.addAdjoint(adjoint, params, b.batch.MidJacobian, costate)
	for p := range params {
		params[p] *= -2.0 / 3
	}
	clear(gradient[:dim])
	clear(multipliers[:dim])
	spread := b.worker.spreadSteps(c)
	fused.ScatterEnds(gradient[dim:], multipliers[dim:], costate, adjoint, spread)
	fused.ScatterStarts(gradient[:size], multipliers, costate, adjoint, spread)
	b.addAdjoint(gradient, params, b.batch.NodeJacobian, multipliers)
	copy(b.Gradient[c.First*dim:], gradient[:size])
	copy(seam.gradient[:dim], gradient[size:])
	if c.End == len(b.d.Mesh.Steps) {
		clear(row(b.Gradient, c.End, dim))
	}
}

// addAdjoint adds Jᵀw at each of a run of points to states, and the sum of the
// parameters' parts to params. Running through the points in the inner loop keeps
// its additions independent of each other.
func (b *builder) addAdjoint(states, params, jacobians, w []float64) {
	dim, entries := b.d.Dim, len(b.plan.Jacobian)
	for e, at := range b.plan.Jacobian {
		if at[1] >= dim {
			for i, j := at[0], e; i < len(w); i, j = i+dim, j+entries {
				params[at[1]-dim] += jacobians[j] * w[i]
			}
			continue
		}
		shift := at[1] - at[0]
		for i, j := at[0], e; i < len(w); i, j = i+dim, j+entries {
			states[i+shift] += jacobians[j] * w[i]
		}
	}
}

// assemble sets the chunk's blocks of the Hessian.
func (b *builder) assemble(at *Point, c Chunk, seam *seam, share float64) {
	n, size, batch := c.End-c.First, len(b.plan.Diagonal), &b.batch
	curved := share != 0 && len(b.bends) > 0
	if curved {
		b.takeCurvature(at, c, share)
	} else {
		clear(batch.MidCurvature)
	}
	diagonal, link := b.Matrix.Diagonal, b.Matrix.Link
	batch.Intervals, batch.Steps = n, b.d.Mesh.Steps[c.First:c.End]
	batch.Left, batch.Link = diagonal[c.First*size:cap(diagonal)], link[c.First*len(b.plan.Link):cap(link)]
	b.assembler.Assemble(batch, b.d.ModelWeight)
	dense.Axpy(1, batch.Right[:(n-1)*size], batch.Left[size:n*size])
	copy(seam.diagonal, row(batch.Right, n-1, size))
	if c.End == len(b.d.Mesh.Steps) {
		clear(row(diagonal, c.End, size))
	}
	b.gatherBorder(c, seam)
	if curved {
		b.addNodeCurvature(c, seam, share)
	}
}

func (b *builder) takeCurvature(at *Point, c Chunk, share float64) {
	dim, pairs, curvature := b.d.Dim, len(b.bends), b.worker.Field.Curvature
	times, steps := b.d.Mesh.Times[c.First:c.End+1], b.d.Mesh.Steps[c.First:c.End]
	weights := b.weights[:len(steps)*dim]
	clear(weights)
	dense.Axpy(-2*share/3, at.Costate[c.First*dim:c.End*dim], weights)
	b.d.Exclusive(func() {
		for k, t := range times {
			curvature(row(b.nodeCurvature, k, pairs), t, row(at.Unknowns, c.First+k, dim), row(b.multipliers, k, dim))
		}
		for k, h := range steps {
			curvature(row(b.batch.MidCurvature, k, pairs), times[k]+h/2, row(at.Mid, c.First+k, dim), row(weights, k, dim))
		}
	})
}

// borderAt returns the part of a parameter's row that belongs to node k of a chunk.
func (b *builder) borderAt(param, k int, c Chunk, seam *seam) []float64 {
	if c.First+k == c.End {
		return row(seam.border, param, len(seam.gradient))[:b.d.Dim]
	}
	return row(b.Border[param], c.First+k, b.d.Dim)
}

func (b *builder) gatherBorder(c Chunk, seam *seam) {
	dim, params := b.d.Dim, len(b.Border)
	clear(seam.border)
	for p := range params {
		clear(b.borderAt(p, 0, c, seam))
		corner := row(seam.border, p, dim+params)[dim:]
		for k := range c.End - c.First {
			local := row(b.batch.Border, k*params+p, b.plan.Local())
			dense.Axpy(1, local[:dim], b.borderAt(p, k, c, seam))
			copy(b.borderAt(p, k+1, c, seam), local[dim:2*dim])
			dense.Axpy(1, local[2*dim:], corner)
		}
	}
}

func (b *builder) addNodeCurvature(c Chunk, seam *seam, share float64) {
	n, dim, size, pairs := c.End-c.First, b.d.Dim, len(b.plan.Diagonal), len(b.bends)
	diagonal, width := b.Matrix.Diagonal[c.First*size:], len(seam.gradient)
	for e, to := range b.bends {
		values := b.nodeCurvature[e:]
		if to.param < 0 {
			for k := range n {
				diagonal[k*size+to.slot] += share * values[k*pairs]
			}
			seam.diagonal[to.slot] += share * values[n*pairs]
			continue
		}
		for k := range n + 1 {
			value := share * values[k*pairs]
			if to.other < dim {
				b.borderAt(to.param, k, c, seam)[to.other] += value
				continue
			}
			seam.border[to.param*width+to.other] += value
			if other := to.other - dim; other != to.param {
				seam.border[other*width+dim+to.param] += value
			}
		}
	}
}
