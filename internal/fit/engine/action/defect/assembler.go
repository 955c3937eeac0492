package defect

import (
	"github.com/assim/assim/internal/base/par"
	"github.com/assim/assim/internal/fit/engine/action"
	"github.com/assim/assim/internal/fit/engine/action/hessian"
	"github.com/assim/assim/internal/linalg/dense"
	"github.com/assim/assim/internal/linalg/fused"
)

// assembler implements [action.Assembler].
type assembler struct {
	*action.System
	d        *action.Discrete
	plan     *hessian.Plan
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

// NewAssembler implements [action.Defect].
func (m *hermiteSimpson) NewAssembler(system *action.System, extra [][2]int) action.Assembler {
	dim, params := m.Dim, len(m.Params)
	shape := hessian.Shape{
		Dim: dim, Params: params, Jacobian: m.Field.Pattern(), Curvature: m.Field.CurvaturePattern(),
		Coupled: m.Q.Full != nil, Extra: extra,
	}
	s := &assembler{System: system, d: m.Discrete, plan: hessian.NewPlan(shape)}
	s.Matrix.DiagonalPattern, s.Matrix.LinkPattern = s.plan.Diagonal, s.plan.Link
	for _, at := range shape.Curvature {
		i, j := min(at[0], at[1]), max(at[0], at[1])
		if j < dim {
			s.bends = append(s.bends, bend{slot: s.plan.Slot(i, j), param: -1})
		} else {
			s.bends = append(s.bends, bend{param: j - dim, other: i})
		}
	}
	for _, w := range m.workers {
		s.builders = append(s.builders, newBuilder(s, w))
	}
	for range m.Chunks {
		s.seams = append(s.seams, seam{
			gradient: make([]float64, dim+params), border: make([]float64, params*(dim+params)),
			diagonal: make([]float64, len(s.plan.Diagonal)),
		})
	}
	return s
}

func (s *assembler) Slot(i, j int) int { return s.plan.Slot(i, j) }

func (s *assembler) Set(w *action.Worker, at *action.Point, chunk int, share float64) {
	b, c, seam := s.builders[w.Index], s.d.Chunks[chunk], &s.seams[chunk]
	b.differentiate(at, c, seam)
	if s.Volumes != nil {
		s.Volumes[chunk] = b.logVolume(c)
	}
	b.assemble(at, c, seam, share)
}

func (s *assembler) SetGradient(w *action.Worker, at *action.Point, chunk int) {
	s.builders[w.Index].differentiate(at, s.d.Chunks[chunk], &s.seams[chunk])
}

func (s *assembler) Join() {
	s.JoinGradient()
	for _, whole := range s.Border {
		clear(whole[len(s.d.Mesh.Steps)*s.d.Dim:])
	}
	for index, c := range s.d.Chunks {
		seam := &s.seams[index]
		for p, whole := range s.Border {
			s.addSeam(whole, row(seam.border, p, len(seam.gradient)), c.End)
		}
		dense.Axpy(1, seam.diagonal, row(s.Matrix.Diagonal, c.End, len(s.plan.Diagonal)))
	}
}

func (s *assembler) JoinGradient() {
	clear(s.d.ParamsOf(s.Gradient))
	for index, c := range s.d.Chunks {
		s.addSeam(s.Gradient, s.seams[index].gradient, c.End)
	}
}

// addSeam adds the part for one node and the parameters to a vector of unknowns.
func (s *assembler) addSeam(whole, part []float64, node int) {
	dim := s.d.Dim
	for i, v := range part[:dim] {
		whole[node*dim+i] += v
	}
	for p, v := range part[dim:] {
		s.d.ParamsOf(whole)[p] += v
	}
}

// builder is one worker's part of an assembler.
//
// With w = hQu and a = Jmᵀw, an interval adds -w/h - a/3 - J0ᵀ(w/6 + ha/12) to the
// gradient at its start and w/h - a/3 - J1ᵀ(w/6 - ha/12) at its end. The terms in
// brackets, summed at a node, also weigh the curvature of f there.
type builder struct {
	*assembler
	worker *worker
	blocks hessian.Assembler
	batch  hessian.Batch
	// multipliers holds the negated brackets at each node of the chunk.
	multipliers, gradient []float64
	adjoint               []float64 // a, for each interval
	weights               []float64
	nodeCurvature         []float64
	// square and byRow, the entries of each row of J, serve logVolume.
	square []float64
	byRow  [][]int
}

func newBuilder(s *assembler, w *worker) *builder {
	size, dim, plan := s.d.ChunkSize, s.d.Dim, s.plan
	return &builder{
		assembler: s, worker: w, blocks: plan.NewAssembler(),
		batch: hessian.Batch{
			NodeJacobian: par.Scratch((size + 1) * len(plan.Jacobian)), MidJacobian: par.Scratch(size * len(plan.Jacobian)),
			MidCurvature: par.Scratch(size * len(plan.Curvature)),
			Right:        par.Scratch(size * len(plan.Diagonal)), Border: par.Scratch(size * plan.Params * plan.Local()),
		},
		multipliers: par.Scratch((size + 1) * dim), gradient: par.Scratch((size + 1) * dim), adjoint: par.Scratch(size * dim),
		weights: par.Scratch(size * dim), nodeCurvature: par.Scratch((size + 1) * len(plan.Curvature)),
	}
}

// differentiate takes the chunk's Jacobians and sets its part of the gradient.
func (b *builder) differentiate(at *action.Point, c action.Chunk, seam *seam) {
	dim, entries, jacobian := b.d.Dim, len(b.plan.Jacobian), b.worker.Field.Jacobian
	times, steps := b.d.Mesh.Times[c.First:c.End+1], b.d.Mesh.Steps[c.First:c.End]
	b.d.Exclusive(func() {
		evaluateRows(jacobian, b.batch.NodeJacobian, entries, times, nil, at.Unknowns[c.First*dim:], dim, 0)
		evaluateRows(jacobian, b.batch.MidJacobian, entries, times, steps, at.Mid[c.First*dim:], dim, 0.5)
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
	// Long strides would crowd the points into a few sets of the cache.
	const longStride = 32
	if dim >= longStride && len(params) == 0 {
		for k := range len(w) / dim {
			addSparseProduct(row(states, k, dim), b.plan.Jacobian, row(jacobians, k, entries), row(w, k, dim))
		}
		return
	}
	for e, at := range b.plan.Jacobian {
		if at[1] >= dim {
			for i, j := at[0], e; i < len(w); i, j = i+dim, j+entries {
				params[at[1]-dim] += jacobians[j] * w[i]
			}
			continue
		}
		addStridedProducts(states[at[1]:], w[at[0]:], dim, jacobians[e:], entries)
	}
}

// addSparseProduct adds Jᵀw to sum, where J has the given values at the places.
//
//go:noinline
func addSparseProduct(sum []float64, places [][2]int, values, w []float64) {
	values = values[:len(places)]
	for e := range places {
		sum[places[e][1]] += values[e] * w[places[e][0]]
	}
}

// addStridedProducts adds a[k·stride]·b[k·strideB] to sum[k·stride], to the end of a. It is
// apart from its caller so that the loop keeps its variables in registers.
//
//go:noinline
func addStridedProducts(sum, a []float64, stride int, b []float64, strideB int) {
	for i, j := uint(0), uint(0); i < uint(len(a)); i, j = i+uint(stride), j+uint(strideB) {
		sum[i] += a[i] * b[j]
	}
}

// assemble sets the chunk's blocks of the Hessian.
func (b *builder) assemble(at *action.Point, c action.Chunk, seam *seam, share float64) {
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
	b.blocks.Assemble(batch, b.d.ModelWeight)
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

func (b *builder) takeCurvature(at *action.Point, c action.Chunk, share float64) {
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
func (b *builder) borderAt(param, k int, c action.Chunk, seam *seam) []float64 {
	if c.First+k == c.End {
		return row(seam.border, param, len(seam.gradient))[:b.d.Dim]
	}
	return row(b.Border[param], c.First+k, b.d.Dim)
}

func (b *builder) gatherBorder(c action.Chunk, seam *seam) {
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

func (b *builder) addNodeCurvature(c action.Chunk, seam *seam, share float64) {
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
