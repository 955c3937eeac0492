package action

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/linalg/dense"
)

// InitialPieces cuts the intervals of a mesh until each is shorter than half
// the model's fastest time scale along the guess. A coarser mesh can hide the
// right minimum, which no later refinement would find. A tight tolerance cuts further,
// as the error bands are off by (h·rate)²/24 even where u, which guides
// [Discrete.Pieces], is zero.
func InitialPieces(p *Problem, plans *Plans, mesh *Mesh, tolerance float64) []int {
	density := fastestRate(p, plans) / min(0.5, math.Sqrt(25*tolerance))
	pieces := make([]int, len(mesh.Steps))
	for k, h := range mesh.Steps {
		// A stiff model's fastest mode may be idle; the error estimate settles that.
		const mostPerStep, most = 32, 1 << 30
		pieces[k] = int(max(1, math.Ceil(min(density*h, mostPerStep*h/p.Step, most)-1e-3)))
	}
	return pieces
}

// fastestRate estimates the spectral radius of the Jacobian, in the mean along the
// guess. Unlike a norm, it does not depend on the units of the components.
func fastestRate(p *Problem, plans *Plans) float64 {
	const settle, count = 8, 12
	times, states := thin(p.Times, p.Guess, p.Dim, 16)
	field, sum := plans.Field.NewEvaluator(), 0.0
	v, next := make([]float64, p.Dim+len(p.Params)), make([]float64, p.Dim)
	for k, t := range times {
		for i, size := range plans.scale {
			v[i] = size * math.Cos(float64(i*i+k))
		}
		growth := 0.0
		for power := 0; power < settle+count && valid.Finite(growth); power++ {
			p.Exclusive(func() { field.Tangent(next, t, row(states, k, p.Dim), v) })
			norm := floats.Norm(next, 2)
			if power >= settle || norm == 0 {
				growth += math.Log(norm)
			}
			floats.ScaleTo(v[:p.Dim], 1/norm, next)
		}
		if rate := math.Exp(growth / count); valid.Finite(rate) {
			sum += rate
		}
	}
	return sum / float64(len(times))
}

// Pieces says how to cut each interval so that the mesh's error falls below the
// tolerance, or returns nil if it is there already. It judges two errors.
//
// The truncation error τ acts as a false u. By the structure of the action it moves
// the outputs by at most ½√(Σ hτᵀQτ / action) standard deviations of the noise. If
// that is too much, solve, which applies the Hessian's inverse, tells how far it does.
//
// The true u turns at the rate -Jᵀu, while the mesh holds it constant over an
// interval. That changes the model's cost by a share of about |hJᵀu|²/12|u|².
func (d *Discrete) Pieces(ctx context.Context, at *Point, tolerance float64, solve func(x []float64) error) ([]int, error) {
	if d.errors == nil {
		d.errors = newMeshErrors(d)
	}
	e := d.errors
	d.Bind(at)
	if err := d.EachChunk(ctx, func(w *Worker, _ int, c Chunk) { e.measure(w, at, c, nil) }); err != nil {
		return nil, err
	}
	// Noise-free data would otherwise ask for an endless mesh.
	const leastNoise = 1e-10
	level := max(2*at.Value, leastNoise*d.DataWeight*d.spread*float64(d.Count), 1e4*d.Roundoff(at))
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
			const mostPerRound = 8
			pieces[k] = max(pieces[k], int(min(math.Ceil(math.Pow(v/share, 1/order)), mostPerRound)))
		}
	}
	allowed := 4 * tolerance * tolerance * level
	if cut(e.truncation, allowed, 8, 1000); pieces != nil {
		moved, err := e.effect(ctx, d, at, solve)
		if err != nil {
			return nil, err
		}
		// The estimate of τ is rough on a coarse mesh, and hidden components move too.
		const safety = 16
		if share := safety * 4 * moved / floats.Sum(e.truncation); share < 1 {
			pieces = nil
			cut(e.truncation, allowed/max(share, 1e-12), 8, 1000)
		}
	}
	if 2*at.ModelCost > 1e-9*level {
		cut(e.turning, tolerance*2*at.ModelCost, 2, math.Inf(1))
	}
	return pieces, nil
}

// meshErrors holds each interval's share of the two errors.
type meshErrors struct {
	truncation, turning []float64
	scratch             [][]float64
}

func newMeshErrors(d *Discrete) *meshErrors {
	e := &meshErrors{truncation: make([]float64, len(d.Mesh.Steps)), turning: make([]float64, len(d.Mesh.Steps))}
	for range d.Workers {
		e.scratch = append(e.scratch, Scratch(6*d.Dim+len(d.Params)))
	}
	return e
}

// effect returns βΔt Σ δᵀRδ for the change δ of the outputs that the truncation error
// causes. It is far below its bound when the model is chaotic and the logit low, since
// a true trajectory then runs close to the computed one.
func (e *meshErrors) effect(ctx context.Context, d *Discrete, at *Point, solve func(x []float64) error) (float64, error) {
	change, w := make([]float64, d.Size()), d.Workers[0]
	for _, c := range d.Chunks {
		if err := ctx.Err(); err != nil {
			return 0, err
		}
		e.measure(w, at, c, change)
	}
	if !valid.Finite(floats.Sum(change)) {
		return math.Inf(1), nil
	}
	if err := solve(change); err != nil {
		return 0, err
	}
	sum, pull := 0.0, make([]float64, d.Outputs)
	for k, node := range d.Mesh.Nodes {
		d.Tracking.Observe(w.output, k, row(change, node, d.Dim))
		d.Tracking.Weigh(pull, k, w.output)
		sum += dense.Dot(pull, w.output)
	}
	return sum, nil
}

// addForce adds to force what a false u on interval k adds to the gradient, by the
// formulas at [builder]. It overwrites the first three rows of scratch and its end.
func (w *Worker) addForce(force []float64, at *Point, k int, u, scratch []float64) {
	d, dim, h := w.d, w.d.Dim, w.d.Mesh.Steps[k]
	qu, a, bracket, product := row(scratch, 0, dim), row(scratch, 1, dim), row(scratch, 2, dim), scratch[5*dim:]
	d.ModelWeight.Apply(qu, u)
	w.Field.Adjoint(product, d.Mesh.Times[k]+h/2, row(at.Mid, k, dim), qu)
	floats.ScaleTo(a, h, product[:dim])
	dense.Axpy(-2*h/3, product[dim:], d.ParamsOf(force))
	for end, sign := range [2]float64{-1, 1} {
		for i := range bracket {
			bracket[i] = h*qu[i]/6 - sign*h*a[i]/12
		}
		w.Field.Adjoint(product, d.Mesh.Times[k+end], row(at.Unknowns, k+end, dim), bracket)
		for i, v := range product[:dim] {
			force[(k+end)*dim+i] += sign*qu[i] - a[i]/3 - v
		}
		dense.Axpy(-1, product[dim:], d.ParamsOf(force))
	}
}

// measure integrates the residual of each interval's cubic by five-point Lobatto
// quadrature; it vanishes at three of the points. The flow carries its odd part
// to the interval's end, to first order. If force is not nil, it adds the error's
// share of the gradient there and measures nothing.
func (e *meshErrors) measure(w *Worker, at *Point, c Chunk, force []float64) {
	const (
		weight = 49.0 / 180
		offset = 0.32732683535398857 // √(3/28)
	)
	w.evaluateField(at, c)
	d, dim, scratch := w.d, w.d.Dim, e.scratch[w.Index]
	before, after, early, late, moved, turn := row(scratch, 0, dim), row(scratch, 1, dim), row(scratch, 2, dim), row(scratch, 3, dim), row(scratch, 4, dim), scratch[5*dim:]
	d.Exclusive(func() {
		for k := c.First; k < c.End; k++ {
			h, t := d.Mesh.Steps[k], d.Mesh.Times[k]+d.Mesh.Steps[k]/2
			mid, f0, f1, fm := row(at.Mid, k, dim), row(w.nodeField, k-c.First, dim), row(w.nodeField, k-c.First+1, dim), row(w.midField, k-c.First, dim)
			x0, x1 := row(at.Unknowns, k, dim), row(at.Unknowns, k+1, dim)
			for i, middle := range mid {
				bow, twist := h*(f1[i]-f0[i])/2, h*(f0[i]-2*fm[i]+f1[i])*(2.0/3)
				even, odd := middle+offset*offset*bow, offset*(x1[i]-x0[i]+(offset*offset-0.25)*twist)
				before[i], after[i] = even-odd, even+odd
			}
			w.Field.Eval(early, t-offset*h, before)
			w.Field.Eval(late, t+offset*h, after)
			for i, middle := range mid {
				even := 2*fm[i] + 4*offset*offset*(f0[i]-2*fm[i]+f1[i]) - early[i] - late[i]
				odd := late[i] - early[i] - 2*offset*(f1[i]-f0[i])
				before[i], after[i] = weight*even-fm[i], middle+h*weight*offset*odd
			}
			w.Field.Eval(moved, t, after)
			if dense.Axpy(1, before, moved); force != nil {
				w.addForce(force, at, k, moved, scratch)
				continue
			}
			w.Field.Adjoint(turn, t, mid, row(at.Costate, k, dim))
			turning := 0.0
			for i, q := range d.ModelWeight.Diagonal {
				turning += turn[i] * turn[i] / q
			}
			e.truncation[k], e.turning[k] = h*d.ModelWeight.Form(moved, moved), h*turning/12
			// A cubic that leaves the model's domain is cut until it does not.
			if !valid.Finite(e.truncation[k] + e.turning[k]) {
				e.truncation[k], e.turning[k] = math.MaxFloat32, 0
			}
		}
	})
}
