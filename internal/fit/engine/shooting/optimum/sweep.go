package optimum

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/fit/engine/shooting"
	"github.com/assim/assim/internal/fit/flow"
	"github.com/assim/assim/internal/linalg/kalman"
)

// stage is one node of the linearised equations,
//
//	δx_k = A_k δx_(k-1) + C_k λ_k + offset_k,    λ_k = Φ_(k+1)ᵀ λ_(k+1) - W_k δx_k + force_k.
//
// With the second derivatives in them A is not Φ, and W may be indefinite, which a Kalman smoother does not allow.
// A Riccati sweep solves them without inverting C. The prior stands for the first leg, whose A and Φ are zero.
type stage struct {
	a, phi, c *mat.Dense
	// p is W at first. The sweep adds the curvature of all that comes later.
	p *mat.Dense
	// The sweep sets n to (I + PC)⁻¹, and back to ΦᵀN, which carries a force to the node before.
	n, back *mat.Dense
}

type sweep []stage

// product multiplies matrices from the left.
func product(first mat.Matrix, others ...mat.Matrix) (result *mat.Dense) {
	for _, other := range others {
		result = new(mat.Dense)
		result.Mul(first, other)
		first = result
	}
	return result
}

// column returns item k of a slice of vectors, in the same storage.
func column(items []float64, k, size int) *mat.Dense {
	return mat.NewDense(size, 1, row(items, k, size))
}

func addTo(dst *mat.Dense, factor float64, m *mat.Dense) {
	floats.AddScaled(dst.RawMatrix().Data, factor, m.RawMatrix().Data)
}

// newSweep returns the stages of Gauss-Newton, which are those of a chain.
func newSweep(c *kalman.Chain) sweep {
	s, n := make(sweep, c.Nodes), c.Dim
	for k := range s {
		phi, noise := mat.NewDense(n, n, slices.Clone(c.Transition(k))), mat.NewDense(n, n, nil)
		noise.Apply(func(i, j int, _ float64) float64 { return c.Noise(k)[max(i, j)*n+min(i, j)] }, noise)
		s[k] = stage{a: mat.DenseCopyOf(phi), phi: phi, c: noise, p: mat.NewDense(n, n, nil)}
	}
	for r, node := range c.Node {
		for i, slope := range c.Slope(r) {
			floats.AddScaled(s[node].p.RawRowView(i), slope/c.Variance[r], c.Slope(r))
		}
	}
	return s
}

var errSingular = fault.New(fault.ErrSingular, "the fit's sensitivity is not finite; observe more, or give a Background")

// factorise runs the Riccati equation backwards.
func (s sweep) factorise() error {
	for k := len(s) - 1; k >= 0; k-- {
		at := &s[k]
		at.n = product(at.p, at.c)
		for i := range at.n.RawMatrix().Rows {
			at.n.RawRowView(i)[i]++
		}
		// Units alone can raise the condition number, so only an infinite one counts. gonum then leaves finite numbers.
		var condition mat.Condition
		if errors.As(at.n.Inverse(at.n), &condition) && math.IsInf(float64(condition), 1) {
			return errSingular
		}
		at.back = product(at.phi.T(), at.n)
		if k > 0 {
			addTo(s[k-1].p, 1, product(at.back, at.p, at.a))
		}
	}
	return nil
}

// solve turns offsets into the changes of the states, and forces into the costates.
func (s sweep) solve(offsets, forces []float64) {
	n := len(forces) / len(s)
	for k := len(s) - 1; k > 0; k-- {
		net := mat.DenseCopyOf(column(forces, k, n))
		addTo(net, -1, product(s[k].p, column(offsets, k, n)))
		addTo(column(forces, k-1, n), 1, product(s[k].back, net))
	}
	for k, at := range s {
		change, costate := column(offsets, k, n), column(forces, k, n)
		if k > 0 {
			addTo(change, 1, product(at.a, column(offsets, k-1, n)))
		}
		addTo(costate, -1, product(at.p, change))
		costate.Copy(product(at.n, costate))
		addTo(change, 1, product(at.c, costate))
	}
}

// inverse calls visit for each node in turn, with the derivative of its state by its own force, and by the state before it.
func (s sweep) inverse(visit func(node int, block, forward *mat.Dense)) {
	var before *mat.Dense
	for k, at := range s {
		block, forward := product(at.c, at.n), mat.DenseCopyOf(at.a)
		addTo(forward, -1, product(block, at.p, at.a))
		if k > 0 {
			addTo(block, 1, product(forward, before, at.back))
		}
		visit(k, block, forward)
		before = block
	}
}

// pulls returns the residual of each observation of a chain over its variance.
func pulls(c *kalman.Chain) []float64 {
	pulls := make([]float64, len(c.Node))
	for r, variance := range c.Variance {
		pulls[r] = c.Data(r)[0] / variance
	}
	return pulls
}

// forces carries pulls on the observations of a chain to its nodes.
func forces(c *kalman.Chain, pulls []float64) []float64 {
	forces := make([]float64, c.Nodes*c.Dim)
	for r, node := range c.Node {
		floats.AddScaled(row(forces, node, c.Dim), pulls[r], c.Slope(r))
	}
	return forces
}

// costates returns the λ of a chain with one side.
// It is C⁻¹ times the defect, but rounding swamps that where C is nearly singular.
func costates(c *kalman.Chain) ([]float64, error) {
	var offsets []float64
	for k := range c.Nodes {
		offsets = append(offsets, c.Offset(k)...)
	}
	s, costates := newSweep(c), forces(c, pulls(c))
	if err := s.factorise(); err != nil {
		return nil, err
	}
	s.solve(offsets, costates)
	return costates, nil
}

// addCurvature adds the second derivatives of the flow and the observer, by differences. The legs are
// independent, so one state moves at all nodes at once. It spoils the worker's Chain.
func (o *Optimum) addCurvature(ctx context.Context, s sweep) error {
	const leastSize = 0.1 // of its scale, for a state near zero
	w, n := o.worker, o.path.Dim
	relativeStep, follow := w.Differencing(o.path)
	probe, pulls := flow.NewPath(o.path.Grid), pulls(&w.Chain)
	pushes, forces := o.costateTerms(o.path, pulls)
	for j := range n {
		copy(probe.X, o.path.X)
		for k := range s {
			probe.State(k)[j] += relativeStep * max(math.Abs(probe.State(k)[j]), leastSize*o.Fit.Scale[j])
		}
		if err := cmp.Or(w.Flow.Linearise(ctx, probe, follow), w.Flow.Observe(probe, true)); err != nil {
			return err
		}
		if err := w.Build(0, probe, o.Fit.Point, shooting.Step); err != nil {
			return err
		}
		movedPushes, movedForces := o.costateTerms(probe, pulls)
		for e := range forces {
			k, i := e/n, e%n
			step := probe.State(k)[j] - o.path.State(k)[j]
			s[k].p.RawRowView(i)[j] -= (movedForces[e] - forces[e]) / step
			if k+1 < len(s) {
				s[k+1].a.RawRowView(i)[j] += (movedPushes[e] - pushes[e]) / step
			}
		}
	}
	return nil
}

// costateTerms returns, for each node, Cλ of the leg that leaves it, and the sum of that leg's Φᵀλ and the data's force.
// The worker's Chain must be built on the path.
func (o *Optimum) costateTerms(path *flow.Path, pulls []float64) (pushes, sums []float64) {
	pushes, sums = make([]float64, len(path.X)), forces(&o.worker.Chain, pulls)
	for leg := 1; leg < len(path.Grid.Times); leg++ {
		costate := column(o.costates, leg, path.Dim)
		column(pushes, leg-1, path.Dim).Mul(covariance(path, leg), costate)
		addTo(column(sums, leg-1, path.Dim), 1, product(transition(path, leg).T(), costate))
	}
	return pushes, sums
}
