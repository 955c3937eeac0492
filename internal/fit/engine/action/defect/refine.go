package defect

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/engine/action"
	"github.com/assim/assim/internal/linalg/dense"
	"github.com/assim/assim/internal/linalg/fused"
)

// Pieces implements [action.Defect]. It judges two errors.
//
// The truncation error τ acts as a false u. By the structure of the action it moves
// the outputs by at most ½√(Σ hτᵀQτ / action) standard deviations of the noise. If
// that is too much, solve, which applies the Hessian's inverse, tells how far it does.
//
// The true u turns at the rate -Jᵀu, while the mesh holds it constant over an
// interval. That changes the model's cost by a share of about |hJᵀu|²/12|u|².
func (m *hermiteSimpson) Pieces(
	ctx context.Context, at *action.Point, tolerance float64, solve func(x []float64) error,
) ([]int, error) {
	if m.truncation == nil {
		m.truncation, m.turning = make([]float64, len(m.Mesh.Steps)), make([]float64, len(m.Mesh.Steps))
	}
	m.Bind(at)
	err := m.EachChunk(ctx, func(w *action.Worker, _ int, c action.Chunk) { m.measure(m.workers[w.Index], at, c, nil) })
	if err != nil {
		return nil, err
	}
	// Noise-free data would otherwise ask for an endless mesh.
	const leastNoise = 1e-10
	level := max(2*at.Value, leastNoise*m.DataWeight*m.Spread*float64(m.Count), 1e4*m.Roundoff(at))
	var pieces []int
	cut := func(errors []float64, allowed, order, concentration float64) {
		share := allowed / float64(len(errors))
		if !(allowed > 0) || floats.Sum(errors) <= allowed && floats.Max(errors) <= concentration*share {
			return
		}
		if pieces == nil {
			pieces = slices.Repeat([]int{1}, len(errors))
		}
		for k, v := range errors {
			const mostPerRound = 8 // the estimate on a coarse mesh is no guide further than this
			pieces[k] = max(pieces[k], int(min(math.Ceil(math.Pow(v/share, 1/order)), mostPerRound)))
		}
	}
	allowed := 4 * tolerance * tolerance * level
	// τ² falls with the eighth power of h. One interval may not hold the shares of a thousand.
	const order, concentration = 8, 1000
	cut(m.truncation, allowed, order, concentration)
	if pieces != nil {
		moved, err := m.effect(ctx, at, solve)
		if err != nil {
			return nil, err
		}
		// The estimate of τ is rough on a coarse mesh, and hidden components move too.
		const safety = 16
		if share := safety * 4 * moved / floats.Sum(m.truncation); share < 1 {
			pieces = nil
			cut(m.truncation, allowed/max(share, 1e-12), order, concentration)
		}
	}
	if 2*at.ModelCost > 1e-9*level {
		cut(m.turning, tolerance*2*at.ModelCost, 2, math.Inf(1))
	}
	return pieces, nil
}

// effect returns βΔt Σ δᵀRδ for the change δ of the outputs that the truncation error
// causes. It is far below its bound when the model is chaotic and the logit low, since
// a true trajectory then runs close to the computed one.
func (m *hermiteSimpson) effect(ctx context.Context, at *action.Point, solve func(x []float64) error) (float64, error) {
	d, change, w := m.Discrete, make([]float64, m.Size()), m.workers[0]
	for _, c := range d.Chunks {
		if err := ctx.Err(); err != nil {
			return 0, err
		}
		m.measure(w, at, c, change)
	}
	if !valid.Finite(floats.Sum(change)) {
		return math.Inf(1), nil
	}
	if err := solve(change); err != nil {
		return 0, err
	}
	return d.Tracking.Form(change), nil
}

// AddForce implements [action.Defect].
func (m *hermiteSimpson) AddForce(force []float64, at *action.Point, u []float64) {
	m.Exclusive(func() {
		for k := range m.Mesh.Steps {
			m.workers[0].addForce(force, at, k, row(u, k, m.Dim))
		}
	})
}

// addForce adds to force what a false u on interval k adds to the gradient, by the
// formulas at [builder]. It overwrites the scratch space.
func (w *worker) addForce(force []float64, at *action.Point, k int, u []float64) {
	d, dim, h := w.d, w.d.Dim, w.d.Mesh.Steps[k]
	costate, later := row(w.scratch, 0, dim), row(w.scratch, 1, dim)
	multipliers, product := row(w.scratch, 1, 2*dim), w.scratch[5*dim:]
	d.ModelWeight.Apply(costate, u)
	floats.Scale(h, costate)
	w.Field.Adjoint(product, d.Mesh.Times[k]+h/2, row(at.Mid, k, dim), costate)
	dense.Axpy(-2.0/3, product[dim:], d.ParamsOf(force))
	clear(multipliers)
	fused.Scatter(row(force, k, dim), later, multipliers[:dim], multipliers[dim:], costate, product, product, 0, h)
	dense.Axpy(1, later, row(force, k+1, dim))
	for end := range 2 {
		w.Field.Adjoint(product, d.Mesh.Times[k+end], row(at.Unknowns, k+end, dim), row(multipliers, end, dim))
		dense.Axpy(1, product[:dim], row(force, k+end, dim))
		dense.Axpy(1, product[dim:], d.ParamsOf(force))
	}
}

// measure integrates the residual of each interval's cubic by five-point Lobatto
// quadrature; it vanishes at three of the points. The flow carries its odd part
// to the interval's end, to first order. If force is not nil, it adds the error's
// share of the gradient there and measures nothing.
func (m *hermiteSimpson) measure(w *worker, at *action.Point, c action.Chunk, force []float64) {
	const (
		weight = 49.0 / 180
		offset = 0.32732683535398857 // √(3/28)
	)
	d, dim, spread := w.d, w.d.Dim, w.evaluateField(at, c)
	times, steps, size := d.Mesh.Times[c.First:], d.Mesh.Steps[c.First:c.End], len(spread)
	x, mids, f := at.Unknowns[c.First*dim:], at.Mid[c.First*dim:], w.nodeField
	before, after, early := row(w.pairs, 0, size), row(w.pairs, 1, size), row(w.pairs, 2, size)
	late, errors, turn := before, early, w.scratch[5*dim:] // the first two reuse what is done with
	d.Exclusive(func() {
		fused.CubicPair(before, after, mids, x, x[dim:], f, w.midField, f[dim:], spread, offset)
		evaluateRows(w.Field.Eval, early, dim, times, steps, before, dim, 0.5-offset)
		evaluateRows(w.Field.Eval, late, dim, times, steps, after, dim, 0.5+offset)
		fused.ResidualPair(before, after, early, late, mids, f, w.midField, f[dim:], spread, offset, weight)
		evaluateRows(w.Field.Eval, errors, dim, times, steps, after, dim, 0.5)
		dense.Axpy(1, before, errors)
		for k := c.First; k < c.End; k++ {
			h, moved := d.Mesh.Steps[k], row(errors, k-c.First, dim)
			if force != nil {
				w.addForce(force, at, k, moved)
				continue
			}
			w.Field.Adjoint(turn, d.Mesh.Times[k]+h/2, row(at.Mid, k, dim), row(at.Costate, k, dim))
			turning := 0.0
			for i, q := range d.ModelWeight.Diagonal {
				turning += turn[i] * turn[i] / q
			}
			m.truncation[k], m.turning[k] = h*d.ModelWeight.Form(moved, moved), h*turning/12
			// A cubic that leaves the model's domain is cut until it does not.
			if !valid.Finite(m.truncation[k] + m.turning[k]) {
				m.truncation[k], m.turning[k] = math.MaxFloat32, 0
			}
		}
	})
}
